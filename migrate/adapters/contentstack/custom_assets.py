"""Writing custom asset fields: JSON fields whose value names an asset, beside an app's own data such as a crop."""

from collections.abc import Iterable, Iterator, Mapping

from migrate.adapters.contentstack.records import Record, record, records, text
from migrate.adapters.contentstack.schema import ASSET_JSON, SYS_ASSETS
from migrate.model.schema import Field, Kind, Shape

_KEPT_KEYS = ("uid", "_content_type_uid", "unique_identifier", "metadata")


def make_writable(fields: Iterable[Field], shapes: Mapping[str, Shape], body: Record, before: Record) -> None:
    """Changes `body` in place: no value holds the asset's own record, and one that names the same asset as in
    `before` keeps the app's data."""
    fields = list(fields)
    earlier = {(place, text(value.get("uid"))): value for place, _, value in _values(fields, shapes, before, ())}
    for place, field, value in _values(fields, shapes, body, ()):
        if field.kind is Kind.ASSET:  # only its link was carried
            value |= earlier.get((place, text(value.get("uid"))), {})
        for key in value.keys() - _KEPT_KEYS if "file_size" in value else value.keys() & {"asset"}:
            del value[key]
        if "uid" in value:
            value.setdefault("_content_type_uid", SYS_ASSETS)


def _values(
    fields: Iterable[Field], shapes: Mapping[str, Shape], holder: Record, place: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Field, Record]]:
    """Each value at any depth. Its place is made of field names and the uids of the items on the way."""
    for field in fields:
        stored = holder.get(field.name)
        for item in [stored] if isinstance(stored, dict) else records(stored):
            if field.form == ASSET_JSON:
                yield (*place, field.name), field, item
            parts = [(field.shape, item), *((field.blocks.get(kind, ""), record(each)) for kind, each in item.items())]
            for shape, inner in parts:
                if shape in shapes:
                    key = text(record(inner.get("_metadata")).get("uid"))
                    yield from _values(shapes[shape].fields.values(), shapes, inner, (*place, field.name, key))
