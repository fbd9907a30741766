"""Field values.

An empty value (absent, null, "", [], a group with nothing in it, rich text without content) is always None and is
left out of `Fields`, so the many ways in which the vendors say "nothing" never look like edits. `False` and `0` are
values. Items of a list keep their place even when they are empty groups.

Dates are `YYYY-MM-DD`, times `HH:MM:SS.mmm` and instants `YYYY-MM-DDTHH:MM:SS.mmmZ`, all as text. A whole number is
an `int`. Values are never changed in place.
"""

from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeAlias

from msgspec import Struct

ASSETS = "$assets"
"""The type name under which assets are referred to and reported."""

Form: TypeAlias = Literal["json-rte", "html", "markdown", "blocks"]


class Ref(Struct, frozen=True, order=True, omit_defaults=True, tag="ref", tag_field="$"):
    """A link to a document, or to an asset when `type` is ASSETS."""

    type: str
    id: str
    # Which of the target's locales it names, where a link can choose and has not chosen just the default one.
    locales: tuple[str, ...] = ()

    @property
    def target(self) -> "Ref":
        """The document that it links to, whatever the locale."""
        return Ref(self.type, self.id) if self.locales else self


class RichText(Struct, frozen=True, tag="rich", tag_field="$"):
    """Rich text as its side stores it; the two JSON forms are the compact JSON of their top-level nodes.

    It is parsed into the canonical tree only when it crosses, so a block that nobody edited is written back exactly
    as it was read, and a scan converts nothing.
    """

    form: Form
    source: str


class Json(Struct, frozen=True, tag="json", tag_field="$"):
    """Free-form data, carried as it is."""

    data: Any


class Group(Struct, frozen=True, omit_defaults=True, tag="group", tag_field="$"):
    """Nested fields. `kind` says which block of a blocks field this is; `key` is the side's own id for a list item."""

    fields: "Fields"
    kind: str = ""
    key: str = ""


class File(Struct, frozen=True, tag="file", tag_field="$"):
    """The bytes of an asset, by where they lie. It lets the engine treat an asset as a document."""

    side: int
    asset: str
    revision: str
    filename: str
    mime: str
    size: int


class Unsynced(Struct, frozen=True, tag="unsynced", tag_field="$"):
    """Stands in a base where the two sides have never agreed on a value. Adapters never see it."""


Single: TypeAlias = str | int | float | bool | Ref | RichText | Json | Group | File | Unsynced
Value: TypeAlias = Single | list[Single] | None
Fields: TypeAlias = dict[str, Value]
Path: TypeAlias = tuple[str, ...]

UNSYNCED = Unsynced()


def as_list(value: Value) -> list[Single]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def leaves(value: Value) -> Iterator[Single]:
    """Every value that is not a group or a list, at any depth."""
    for item in as_list(value):
        if isinstance(item, Group):
            for child in item.fields.values():
                yield from leaves(child)
        else:
            yield item


def with_links(fields: Fields, change: Callable[[Ref], Ref]) -> Fields:
    """A copy of `fields` with each link, at any depth and in order, as `change` gives it."""

    def one(item: Single) -> Single:
        if isinstance(item, Group):
            return Group(with_links(item.fields, change), item.kind, item.key)
        return change(item) if isinstance(item, Ref) else item

    return {
        name: [one(item) for item in value] if isinstance(value, list) else None if value is None else one(value)
        for name, value in fields.items()
    }


def get_path(fields: Fields, path: Path) -> Value:
    value = fields.get(path[0])
    if len(path) == 1:
        return value
    return get_path(value.fields, path[1:]) if isinstance(value, Group) else None


def with_path(fields: Fields, path: Path, value: Value) -> Fields:
    """A copy of `fields` with `value` at `path`; groups on the way are made or dropped as needed."""
    if len(path) > 1:
        parent = fields.get(path[0])
        group = parent if isinstance(parent, Group) else Group({})
        inner = with_path(group.fields, path[1:], value)
        value = Group(inner, group.kind, group.key) if inner else None
    if value is None:
        return {name: kept for name, kept in fields.items() if name != path[0]}
    return {**fields, path[0]: value}
