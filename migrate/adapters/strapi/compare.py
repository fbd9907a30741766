"""Whether writing a value would change anything."""

from collections.abc import Iterable
from typing import Any

from migrate import richtext
from migrate.model.values import Fields, Group, Json, RichText, Value


def differing(names: Iterable[str], a: Fields, b: Fields) -> list[str]:
    return [name for name in names if not same(a.get(name), b.get(name))]


def same(a: Value, b: Value) -> bool:
    """Strapi keeps no key for an item, so keys do not count."""
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, Group) and isinstance(b, Group):
        return a.kind == b.kind and not differing(a.fields.keys() | b.fields.keys(), a.fields, b.fields)
    if isinstance(a, RichText) and isinstance(b, RichText):
        return a == b or richtext.same(a, b)
    if isinstance(a, Json) and isinstance(b, Json):
        return _same_data(a.data, b.data)
    return a == b


def _same_data(a: Any, b: Any) -> bool:
    """As ==, but true is not 1."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same_data(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same_data, a, b))
    return bool(a == b) and isinstance(a, bool) == isinstance(b, bool)
