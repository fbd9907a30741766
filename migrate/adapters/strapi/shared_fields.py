"""One value for each shared field.

Strapi copies a written row's shared fields to the other locales' rows of the same status. Were the locales written
with different values, each write would undo the one before.
"""

from migrate.adapters.strapi.compare import same
from migrate.model.values import Fields


def agreed(names: list[str], current: dict[str, Fields], wanted: dict[str, Fields]) -> Fields:
    """An edit wins, then what is already there, then a new locale's value; among equals, the first locale's."""
    values: Fields = {}
    for name in names:
        staying = {locale: fields.get(name) for locale, fields in wanted.items() if locale in current}
        edited = [value for locale, value in staying.items() if not same(value, current[locale].get(name))]
        given = [value for fields in wanted.values() if (value := fields.get(name)) is not None]
        values[name] = next(iter([*edited, *staying.values(), *given]), None)
    return values
