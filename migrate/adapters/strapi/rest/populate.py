"""Queries that make Strapi return a row's nested content, with nothing but the id of what it links to."""

from collections.abc import Iterator
from typing import Any, TypeGuard

from migrate.adapters.strapi.schema import Raw, shapes_of, stored
from migrate.model.schema import ContentType, Field, Kind, Schema, Shape

_LINK_IDS = {Kind.ASSET: "id", Kind.REFERENCE: "documentId"}
_NESTED = (Kind.GROUP, Kind.BLOCKS, *_LINK_IDS)
# Strapi's query parser drops these keys, which every JavaScript object has. A link of such a name can be asked for by
# its path. A component cannot, so its type is refused with the bridge as the cure.
_OBJECT_MEMBERS = {
    *("constructor", "toString", "toLocaleString", "valueOf"),
    *("hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable"),
}
_MOST_PATHS = 90  # Strapi takes 100 items in a list
_DEEPEST = 16  # Strapi parses 20 levels of brackets; dotted paths go on from here, but cannot select fields


def populate_queries(content_type: ContentType, schema: Schema, longest: int) -> list[str]:
    """One query if it fits in `longest` characters; otherwise several, whose answers `merge` puts together."""
    nested = nested_fields(content_type.fields)
    if _has_special_names(content_type.fields, schema.shapes):
        return _as_paths(content_type.fields, schema.shapes, longest)
    # Only a type without locales can choose which locale of a target it links to.
    with_locale = {name for name, each in schema.types.items() if each.localized and not content_type.localized}
    terms = [term for field in nested for term in _terms(f"populate[{field.name}]", field, schema.shapes, with_locale)]
    if len(whole := "&".join(terms)) <= longest:
        return [whole]
    # A query that names only some of a zone's components drops the other items, so the first one lists them all.
    zones = [f"populate[{field.name}]=true" for field in nested if field.kind is Kind.BLOCKS]
    queries = [""]
    for term in terms:
        if len(queries[-1]) + len(term) >= longest:
            queries.append("")
        queries[-1] += f"&{term}" if queries[-1] else term
    return ["&".join(zones), *queries] if zones else queries


def _has_special_names(fields: dict[str, Field], shapes: dict[str, Shape]) -> bool:
    """Whether Strapi would misread the nested form of the query, in which the names of fields are keys."""
    for field in nested_fields(fields):
        inner = [shapes[name].fields for name in shapes_of(field)]
        if (field.name in _OBJECT_MEMBERS and not inner) or any(
            ("populate" in each and nested_fields(each)) or _has_special_names(each, shapes) for each in inner
        ):
            return True
    return False


def _as_paths(fields: dict[str, Field], shapes: dict[str, Shape], longest: int) -> list[str]:
    """Here the names are values. The price is that what is linked comes whole."""
    queries: list[list[str]] = [[]]
    for path in _dotted(fields, shapes):
        if queries[-1] and (len(queries[-1]) == _MOST_PATHS or len("&".join(queries[-1])) + len(path) >= longest):
            queries.append([])
        queries[-1].append(f"populate[{len(queries[-1])}]={path}")
    return ["&".join(terms) for terms in queries]


def siblings_term(query: str) -> str:
    """Asks for a row's other locales too, in the same form as `query`, since the two forms do not mix."""
    if query.startswith("populate[0]="):
        return f"populate[{_MOST_PATHS}]=localizations"
    return "populate[localizations][fields]=locale"


def merge(row: Raw, more: Raw) -> None:
    """Add to `row` what another query gave of it. Items that are not in both stay incomplete, and are not decoded."""
    for name, value in more.items():
        known = row.setdefault(name, value)
        if known is value:
            continue
        if _is_item(known) and _is_item(value) and known["id"] == value["id"]:
            merge(known, value)
        elif isinstance(known, list) and isinstance(value, list):
            items = {_identity(item): item for item in value if _is_item(item)}
            for item in known:
                if _is_item(item) and item != (other := items.get(_identity(item), item)):
                    merge(item, other)


def _is_item(value: Any) -> TypeGuard[Raw]:
    return isinstance(value, dict) and isinstance(value.get("id"), int)


def _identity(item: Raw) -> tuple[str, int]:
    return str(item.get("__component")), item["id"]


def nested_fields(fields: dict[str, Field]) -> list[Field]:
    return [field for field in stored(fields) if field.kind in _NESTED]


def _terms(key: str, field: Field, shapes: dict[str, Shape], with_locale: set[str]) -> Iterator[str]:
    if field.kind in _LINK_IDS:
        yield f"{key}[fields]={_LINK_IDS[field.kind]}{'' if with_locale.isdisjoint(field.targets) else ',locale'}"
    elif field.kind is Kind.GROUP:
        yield from _component_terms(key, field.shape, shapes, with_locale)
    elif field.blocks:
        for uid in field.blocks:
            yield from _component_terms(f"{key}[on][{uid}]", uid, shapes, with_locale)
    else:
        yield f"{key}=true"


def _component_terms(key: str, shape: str, shapes: dict[str, Shape], with_locale: set[str]) -> Iterator[str]:
    nested = nested_fields(shapes[shape].fields)
    if not nested:
        yield f"{key}=true"
    elif key.count("[") >= _DEEPEST:
        for index, path in enumerate(_dotted(shapes[shape].fields, shapes)):
            yield f"{key}[populate][{index}]={path}"
    else:
        for field in nested:
            yield from _terms(f"{key}[populate][{field.name}]", field, shapes, with_locale)


def _dotted(fields: dict[str, Field], shapes: dict[str, Shape]) -> list[str]:
    paths = []
    for field in nested_fields(fields):
        inner = dict.fromkeys(path for name in shapes_of(field) for path in _dotted(shapes[name].fields, shapes))
        paths += [f"{field.name}.{path}" for path in inner] or [field.name]
    return paths
