"""Queries that make Strapi return a row's nested content, with nothing but the id of what it links to."""

from collections.abc import Iterator
from typing import Any, TypeGuard

from migrate.adapters.strapi.schema import Raw, stored
from migrate.model.schema import Field, Kind, Shape

_LINK_IDS = {Kind.ASSET: "id", Kind.REFERENCE: "documentId"}
_NESTED = (Kind.GROUP, Kind.BLOCKS, *_LINK_IDS)
_DEEPEST = 16  # Strapi parses 20 levels of brackets; dotted paths go on from here, but cannot select fields


def populate_queries(fields: dict[str, Field], shapes: dict[str, Shape], longest: int) -> list[str]:
    """One query if it fits in `longest` characters; otherwise several, whose answers `merge` puts together."""
    nested = nested_fields(fields)
    terms = [term for field in nested for term in _terms(f"populate[{field.name}]", field, shapes)]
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


def _terms(key: str, field: Field, shapes: dict[str, Shape]) -> Iterator[str]:
    if field.kind in _LINK_IDS:
        yield f"{key}[fields]={_LINK_IDS[field.kind]}"
    elif field.kind is Kind.GROUP:
        yield from _component_terms(key, field.shape, shapes)
    elif field.blocks:
        for uid in field.blocks:
            yield from _component_terms(f"{key}[on][{uid}]", uid, shapes)
    else:
        yield f"{key}=true"


def _component_terms(key: str, shape: str, shapes: dict[str, Shape]) -> Iterator[str]:
    nested = nested_fields(shapes[shape].fields)
    if not nested:
        yield f"{key}=true"
    elif key.count("[") >= _DEEPEST:
        for index, path in enumerate(_dotted(shape, shapes)):
            yield f"{key}[populate][{index}]={path}"
    else:
        for field in nested:
            yield from _terms(f"{key}[populate][{field.name}]", field, shapes)


def _dotted(shape: str, shapes: dict[str, Shape]) -> list[str]:
    paths = []
    for field in nested_fields(shapes[shape].fields):
        inner = _dotted(field.shape, shapes) if field.shape else []
        paths += [f"{field.name}.{path}" for path in inner] or [field.name]
    return paths
