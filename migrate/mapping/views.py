"""Decides from two fields how each is to be seen so that they correspond, or that they cannot."""

from dataclasses import dataclass, replace
from typing import Literal, cast

from migrate.mapping import lenses
from migrate.mapping.problems import MappingProblem
from migrate.mapping.rules import Lens
from migrate.mapping.specs import SIDE_NAMES, StoredAs
from migrate.model.schema import Field, Kind, Schema, Shape
from migrate.model.sides import BOTH, Pair, Side, other
from migrate.model.values import ASSETS, Form, Path
from migrate.userfiles import suggest

LINK_KINDS = (Kind.REFERENCE, Kind.ASSET)
NESTED_KINDS = (Kind.GROUP, Kind.BLOCKS)

_FAMILIES = (
    {Kind.TEXT, Kind.CHOICE, Kind.NUMBER, Kind.BOOLEAN, Kind.JSON},
    {Kind.TEXT, Kind.DATE, Kind.DATETIME, Kind.JSON},
    {Kind.TEXT, Kind.TIME, Kind.JSON},
    {Kind.TEXT, Kind.RICH_TEXT},
)


@dataclass(frozen=True)
class View:
    """A field as it looks through its lens."""

    field: Field
    lens: Lens
    raw: bool = False  # it holds the other side's rich text untouched, with that side's ids


def visible(fields: dict[str, Field]) -> list[Field]:
    return [field for field in fields.values() if field.access != "hidden"]


def describe(field: Field) -> str:
    kind = f"{field.form} {field.kind}" if field.kind is Kind.RICH_TEXT else str(field.kind)
    return f"multiple {kind}" if field.multiple and field.kind is not Kind.BLOCKS else kind


def shape_of(name: str, schema: Schema) -> Shape:
    if name not in schema.shapes:
        raise MappingProblem(f"the field is built on `{name}`, which does not exist. Move the field to `ignore`.")
    return schema.shapes[name]


def find_field(path: Path, fields: dict[str, Field], schema: Schema, holder: str) -> Field:
    """The field at a path, with the sharing and access that the groups around it impose."""
    if path[0] not in fields:
        raise MappingProblem(f"{holder} has no field `{path[0]}`.{suggest(path[0], fields)}")
    field = fields[path[0]]
    if field.access == "hidden":
        raise MappingProblem(f"`{field.name}` of {holder} cannot be carried: {field.hidden_because}. Remove this rule.")
    if len(path) == 1:
        return field
    if field.kind is not Kind.GROUP or field.multiple:
        raise MappingProblem(
            f"a path can only lead through single groups, but `{field.name}` of {holder} is {describe(field)}. "
            "Map it as a whole; the fields of groups and blocks are mapped in components/."
        )
    leaf = find_field(path[1:], shape_of(field.shape, schema).fields, schema, f"`{field.name}` of {holder}")
    access: Literal["read-write", "read-only", "hidden"] = "read-only" if field.access == "read-only" else leaf.access
    return replace(leaf, shared=leaf.shared or field.shared, access=access)


def view_pair(fields: Pair[Field], schemas: Pair[Schema], stored_as: StoredAs | None = None) -> Pair[View]:
    first, second = (_view(fields[side], fields[other(side)], schemas[side], stored_as) for side in BOTH)
    if not _correspond(first.field, second.field):
        sides = (f"{SIDE_NAMES[side]}'s `{fields[side].name}` ({describe(fields[side])})" for side in BOTH)
        raise MappingProblem(
            f"{' and '.join(sides)} cannot be converted into each other. "
            "Choose another field, change one of the two, or name a `converter`."
        )
    return first, second


def _correspond(left: Field, right: Field) -> bool:
    if left.kind is Kind.GROUP:
        return right.kind is Kind.GROUP and left.multiple == right.multiple
    return left.kind is right.kind or any({left.kind, right.kind} <= family for family in _FAMILIES)


def _view(field: Field, facing: Field, schema: Schema, stored_as: StoredAs | None) -> View:
    if field.kind is Kind.ASSET:
        return View(replace(field, targets=(ASSETS,)), lenses.Links(field.multiple))
    if field.kind is Kind.REFERENCE:
        return View(field, lenses.Links(field.multiple))
    if field.kind is Kind.GROUP and facing.kind is not Kind.GROUP:
        return _unwrapped(field, facing, shape_of(field.shape, schema), stored_as) or View(field, lenses.Direct())
    if field.kind is Kind.JSON and not field.multiple and facing.multiple and facing.kind not in NESTED_KINDS:
        return View(replace(field, multiple=True), lenses.JsonList())
    return View(*_value_view(field, facing, stored_as))


def _value_view(
    field: Field, facing: Field, stored_as: StoredAs | None
) -> tuple[Field, lenses.Direct | lenses.RichInText | lenses.RichInJson, bool]:
    if facing.kind is Kind.RICH_TEXT:
        form = cast(Form, stored_as if field.kind is Kind.TEXT and stored_as in ("html", "markdown") else facing.form)
        rich = replace(field, kind=Kind.RICH_TEXT, form=form)
        if field.kind is Kind.TEXT and form in ("html", "markdown") and stored_as not in ("text", "string"):
            return rich, lenses.RichInText(form), False
        if field.kind is Kind.JSON and form in ("json-rte", "blocks"):
            return rich, lenses.RichInJson(form), True
    return field, lenses.Direct(), False


def _unwrapped(field: Field, facing: Field, wrapper: Shape, stored_as: StoredAs | None) -> View | None:
    """A group that faces anything else can only be a wrapper, and must hold nothing that a write would wipe."""
    inside = visible(wrapper.fields)
    if facing.kind is Kind.BLOCKS:
        children = [each for each in inside if each.kind is Kind.GROUP and not each.multiple]
        names = tuple(child.name for child in children)
        labels = [each.name for each in inside if each.kind is Kind.CHOICE and set(each.choices) >= set(names)][:1]
        if field.multiple and children and len(children) + len(labels) == len(inside):
            blocks = replace(field, kind=Kind.BLOCKS, blocks={child.name: child.shape for child in children})
            return View(blocks, lenses.WrappedBlocks(names, "".join(labels)))
    elif facing.kind in LINK_KINDS:
        if inside and all(each.kind is facing.kind for each in inside):
            links = tuple(replace(each, targets=(ASSETS,)) if each.kind is Kind.ASSET else each for each in inside)
            targets = tuple(target for each in links for target in each.targets)
            return View(replace(field, kind=facing.kind, targets=targets), lenses.WrappedLinks(links, field.multiple))
    elif len(inside) == 1 and not inside[0].multiple and inside[0].kind not in (*LINK_KINDS, *NESTED_KINDS):
        value, lens, raw = _value_view(inside[0], facing, stored_as)
        seen = replace(value, name=field.name, multiple=field.multiple)
        return View(seen, lenses.WrappedValues(value.name, field.multiple, lens), raw)
    return None


def holder_name(side: Side, name: str) -> str:
    return f"{SIDE_NAMES[side]}'s `{name}`"
