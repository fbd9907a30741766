"""Locale codes: how each system spells them, and which ones pair."""

from migrate.mapping.problems import MappingProblem
from migrate.mapping.specs import CONTENTSTACK, SIDE_NAMES, STRAPI
from migrate.model.schema import Schema
from migrate.model.sides import Pair, Side, other, pair
from migrate.userfiles import suggest

_HOW_TO_ADD: Pair[str] = (
    "Add it with `cms-migrate schema --to contentstack --apply` or under Settings > Languages",
    "Add it in Strapi's admin panel under Settings > Internationalization, name one that the panel offers",
)


def contentstack_code(code: str) -> str:
    return code.strip().replace("_", "-").lower()


def strapi_code(code: str) -> str:
    language, *rest = contentstack_code(code).split("-")
    return "-".join([language, *(part.title() if len(part) == 4 else part.upper() for part in rest)])


def resolve_locale(code: str, side: Side, schema: Schema) -> str:
    """The schema's own spelling of a code."""
    if code in schema.locales:
        return code
    for known in schema.locales:
        if contentstack_code(known) == contentstack_code(code):
            return known
    raise MappingProblem(
        f"{SIDE_NAMES[side]} has no locale `{code}`, only {', '.join(schema.locales)}. "
        f"{_HOW_TO_ADD[side]}, or remove this line.{suggest(code, schema.locales)}"
    )


def propose_locales(source: Side, schema: Schema, target: Schema | None, *, invent: bool) -> list[Pair[str]]:
    """Pairs for the source's locales, its default first. With `invent`, also for those that the target lacks."""
    codes = sorted(schema.locales, key=lambda code: code != schema.default_locale)
    free = {contentstack_code(code): code for code in target.locales} if target else {}
    found = {code: free.pop(contentstack_code(code)) for code in codes if contentstack_code(code) in free}
    default = contentstack_code(target.default_locale) if target else ""
    if default in free and codes[0] not in found and _language(codes[0]) == _language(default):
        found[codes[0]] = free.pop(default)
    for code in codes:
        # `fr` stands for `fr-fr`, but `fr-ca` does not, and `fr` cannot stand for both.
        rivals = [each for each in codes if each not in found and _language(each) == _language(code)]
        near = [each for each in free if _language(each) == _language(code)]
        if rivals == [code] and len(near) == 1 and _language(code) in (near[0], contentstack_code(code)):
            found[code] = free.pop(near[0])
    spell = {CONTENTSTACK: contentstack_code, STRAPI: strapi_code}[other(source)]
    return [pair(source, code, found.get(code) or spell(code)) for code in codes if invent or code in found]


def _language(code: str) -> str:
    return contentstack_code(code).split("-")[0]
