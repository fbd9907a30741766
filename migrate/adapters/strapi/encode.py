"""From canonical values to the `data` of a write."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from migrate.adapters.strapi.compare import differing, same
from migrate.adapters.strapi.decode import Decoders
from migrate.adapters.strapi.scalars import encode_scalar, fits, hazard
from migrate.adapters.strapi.schema import Raw, stored
from migrate.errors import Rejected
from migrate.model.schema import Field, Kind, Shape
from migrate.model.values import ASSETS, Fields, Group, Ref, Single, Value, as_list, leaves


@dataclass(frozen=True)
class Encoder:
    """An item of a component goes with the id of the draft's item that it continues.

    Without it Strapi makes the item anew, and whatever cannot be read is lost: private fields, and those that the
    schema's listing leaves out.
    """

    shapes: dict[str, Shape]
    decoders: Decoders
    held: list[Fields]  # the document's present versions: what this server already holds, it can hold
    temporary: bool = False  # another draft follows, so an item that is dropped now may be wanted back
    ids_where_needed_only: bool = False  # early releases refuse any id over REST
    usual_link_locale: str = ""  # see `Decoders.of_fields`

    def fields(self, fields: Iterable[Field], values: Fields, draft: Raw, path: str = "") -> Raw:
        """Empty values are sent too, or the schema's defaults would fill them; but not what `draft` did not show."""
        return {
            field.name: self._value(field, values.get(field.name), draft.get(field.name), path + field.name)
            for field in fields
            if field.access == "read-write" and (field.name in draft or "id" not in draft)
        }

    def _value(self, field: Field, value: Value, draft: Any, path: str) -> Any:
        items = as_list(value)
        if len(items) > 1 and not field.multiple:
            raise _refusal(path, "the field holds one value, not several")
        encoded: list[Any]
        if field.kind in (Kind.GROUP, Kind.BLOCKS):
            encoded = self._components(field, items, draft, path)
        elif field.kind in (Kind.ASSET, Kind.REFERENCE):
            encoded = [_link(field, item, path) for item in items]
            if self.usual_link_locale and any(isinstance(item, Ref) and item.locales for item in items):
                return {"set": _with_locales(items, self.usual_link_locale)}
        else:
            encoded = [self._scalar(field, item, path) for item in items]
        return encoded if field.multiple else next(iter(encoded), None)

    def _scalar(self, field: Field, value: Single, path: str) -> Any:
        if not fits(field, value):
            raise _refusal(path, f"the value is not of the field's type ({field.form or field.kind})")
        encoded = encode_scalar(field, value)
        problem = hazard(field, value, encoded)
        if problem and not any(same(value, leaf) for fields in self.held for leaf in leaves(Group(fields))):
            raise _refusal(path, problem)
        return encoded

    def _components(self, field: Field, items: list[Single], draft: Any, path: str) -> list[Raw]:
        groups = [item for item in items if isinstance(item, Group) and (field.shape or item.kind in field.blocks)]
        if len(groups) < len(items):
            raise _refusal(path, "an item is not of a component that the field allows")
        present = [
            item
            for item in ((draft or []) if field.multiple else [draft])
            if item and (field.shape or item["__component"] in field.blocks)
            if not self.ids_where_needed_only or self.decoders.hides_values(field.shape or item["__component"])
        ]
        if present and not field.multiple:
            emptied = [Group({})] if self.decoders.hides_values(field.shape) else []
            groups, kept = groups or emptied, {0: present[0]}
        else:
            kept = self._pair(field, groups, present, path)
        encoded = []
        for index, group in enumerate(groups):
            shape = self.shapes[field.shape or group.kind]
            where = f"{path}[{index}]" if field.multiple else path
            check_names(shape.fields, group.fields, f"{where}.")
            head: Raw = {} if field.shape else {"__component": group.kind}  # Strapi needs it first
            if index in kept:
                head["id"] = kept[index]["id"]
            encoded.append(head | self.fields(shape.fields.values(), group.fields, kept.get(index, {}), f"{where}."))
        return encoded

    def _pair(self, field: Field, groups: list[Group], present: list[Raw], path: str) -> dict[int, Raw]:
        """For each wanted item, by its place, the draft's item that it continues."""
        kept: dict[int, Raw] = {}
        for shape in dict.fromkeys(field.shape or item["__component"] for item in present):
            old = [item for item in present if (field.shape or item["__component"]) == shape]
            places = [index for index, group in enumerate(groups) if (field.shape or group.kind) == shape]
            names = [each.name for each in stored(self.shapes[shape].fields)]
            decode = self.decoders.of_shape(shape, self.usual_link_locale)
            pairs = _most_alike(names, [groups[index].fields for index in places], [decode(item) for item in old])
            in_doubt = len(pairs) < len(old) and (self.temporary or len(pairs) < len(places))
            if in_doubt and self.decoders.hides_values(shape):
                raise _refusal(
                    path,
                    f"items of {shape} have fields that cannot be read, and this change could lose their values. "
                    "Make it in Strapi's admin panel",
                )
            kept |= {places[new]: old[earlier] for new, earlier in pairs.items()}
        return kept


def check_names(fields: dict[str, Field], values: Fields, path: str = "") -> None:
    if unknown := sorted(values.keys() - fields.keys()):
        raise _refusal(path + unknown[0], "Strapi has no such field")


def _most_alike(names: list[str], new: list[Fields], old: list[Fields]) -> dict[int, int]:
    """Equal items pair first, then those with most values in common, then the rest in order if they are as many."""
    candidates = []
    for i, a in enumerate(new):
        for j, b in enumerate(old):
            changed = differing(names, a, b)
            common = len(a.keys() - changed)
            if common or not changed:
                candidates.append((bool(changed), -common, abs(i - j), i, j))
    pairs: dict[int, int] = {}
    for *_, i, j in sorted(candidates):
        if i not in pairs and j not in pairs.values():
            pairs[i] = j
    new_left = [i for i in range(len(new)) if i not in pairs]
    old_left = [j for j in range(len(old)) if j not in pairs.values()]
    return pairs | dict(zip(new_left, old_left, strict=True)) if len(new_left) == len(old_left) else pairs


def _link(field: Field, value: Single, path: str) -> str | int:
    if isinstance(value, Ref):
        if field.kind is Kind.ASSET and value.type == ASSETS and value.id.isdecimal():
            return int(value.id)
        if value.type in field.targets:
            return value.id
    raise _refusal(path, f"the field links only to {', '.join(field.targets) or 'files in the Media Library'}")


def _with_locales(links: list[Single], usual_locale: str) -> list[Raw]:
    refs = (link for link in links if isinstance(link, Ref))
    return [{"documentId": ref.id, "locale": locale} for ref in refs for locale in ref.locales or (usual_locale,)]


def _refusal(path: str, problem: str) -> Rejected:
    return Rejected(f"{path} cannot be written to Strapi: {problem}.")
