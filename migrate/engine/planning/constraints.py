"""What a side demands of a whole document: a title that is its own, and one value for each shared field."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from migrate.engine.compare import same
from migrate.model.document import SLOTS, Localization, Slot
from migrate.model.schema import ContentType
from migrate.model.values import Value, with_path

Locales = dict[str, Localization]


def _with(localization: Localization, slot: Slot, name: str, value: Value) -> Localization:
    version = localization.version(slot)
    if not version or version.fields.get(name) == value:
        return localization
    return replace(localization, **{slot: replace(version, fields=with_path(version.fields, (name,), value))})


def _get(localization: Localization | None, slot: Slot, name: str) -> Value:
    version = localization.version(slot) if localization else None
    return version.fields.get(name) if version else None


def plain_title(title: Value, content_type: ContentType, counterpart: str) -> Value:
    """The title without what `settle_titles` added, so that the addition never crosses as an edit."""
    suffix = f" ({counterpart})"
    if not (counterpart and isinstance(title, str) and title.endswith(suffix)):
        return title
    plain = title.removesuffix(suffix)
    return None if plain == (content_type.label or content_type.name) else plain


def with_plain_title(localization: Localization, content_type: ContentType, counterpart: str) -> Localization:
    name = content_type.title_field
    for slot in SLOTS:
        localization = _with(
            localization, slot, name, plain_title(_get(localization, slot, name), content_type, counterpart)
        )
    return localization


def settle_titles(
    wanted: Locales, current: Locales, content_type: ContentType, counterpart: str, claim: Callable[[str], bool]
) -> None:
    """An empty title becomes "Type (id)", and one that is taken "Title (id)", with the counterpart's id."""
    name, label = content_type.title_field, content_type.label or content_type.name
    unique = content_type.fields[name].unique
    for locale in wanted:
        titles = [_get(current.get(locale), slot, name) for slot in SLOTS]
        for slot in SLOTS:
            title, version = _get(wanted[locale], slot, name), wanted[locale].version(slot)
            held = current[locale].version(slot) if locale in current else None
            if held and plain_title(held.fields.get(name), content_type, counterpart) == title:
                title = held.fields.get(name)
            elif known := [each for each in titles if each and plain_title(each, content_type, counterpart) == title]:
                title = known[0]
            elif version and not title:
                title = f"{label} ({counterpart})"
            elif isinstance(title, str) and unique and not claim(title):
                title = f"{title} ({counterpart})"
            wanted[locale] = _with(wanted[locale], slot, name, title)


def unify_shared(
    wanted: Locales, current: Locales, content_type: ContentType, slots: tuple[Slot, ...]
) -> Iterator[tuple[str, str]]:
    """Gives each shared field one value. Yields the locale and field of each value that had to give way."""
    for name in (field.name for field in content_type.fields.values() if field.shared and field.access == "read-write"):
        for slot in slots:
            values = {code: _get(each, slot, name) for code, each in wanted.items() if each.version(slot)}
            old = {
                code: _get(current[code], slot, name)
                for code in values
                if code in current and current[code].version(slot)
            }
            edited = [code for code in old if not same(old[code], values[code])]
            arriving = [code for code in values if code not in old]
            if not (edited or arriving):
                continue
            # An edit comes first, then what is there, then the first locale that brings a value.
            filled = [code for code in (*old, *arriving) if values[code] is not None]
            chosen = values[(edited or filled or arriving)[0]]
            for code, value in values.items():
                if not same(value, chosen):
                    wanted[code] = _with(wanted[code], slot, name, chosen)
                    if value is not None and (code in edited or code in arriving):
                        yield code, name
