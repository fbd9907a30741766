"""An entry's JSON as canonical values.

A value that has another shape than its field says is kept as `Json`, which is written back as it came.
"""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any, TypeAlias, cast

from migrate import richtext
from migrate.adapters.contentstack.records import Record, record, text
from migrate.adapters.contentstack.schema import SYS_ASSETS, TERM
from migrate.limits import MAX_NESTING
from migrate.model.schema import Field, Kind, Shape
from migrate.model.values import ASSETS, Fields, Form, Group, Json, Ref, Single, Value

FieldsDecoder: TypeAlias = Callable[[Record], Fields]
_ItemDecoder: TypeAlias = Callable[[Any], Single | None]

_NORMAL_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
_MIDNIGHT = "T00:00:00.000Z"


class Decoders:
    """Builds a function per shape once, since a scan runs them on every entry. They raise ValueError past a limit."""

    def __init__(self, shapes: dict[str, Shape]) -> None:
        self._shapes = shapes
        self._built: dict[str, FieldsDecoder] = {}

    def for_fields(self, fields: Iterable[Field]) -> FieldsDecoder:
        steps = [(field.name, self._for_field(field)) for field in fields]

        def decode(stored: Record) -> Fields:
            return {
                name: value
                for name, step in steps
                if (raw := stored.get(name)) is not None and (value := step(raw)) is not None
            }

        return decode

    def _for_shape(self, name: str) -> FieldsDecoder:
        if name not in self._built:
            self._built[name] = self.for_fields(self._shapes[name].fields.values())
        return self._built[name]

    def _for_field(self, field: Field) -> Callable[[Any], Value]:
        if field.kind is Kind.JSON and not field.multiple:
            return _as_json
        item, multiple = self._for_item(field), field.multiple
        holds_nodes = field.form == "json-rte" and not multiple

        def decode(raw: Any) -> Value:
            if not isinstance(raw, list) or (holds_nodes and not any(map(_is_root, raw))):
                value = item(raw) if raw not in ({}, []) else None
                return [value] if multiple and value is not None else value
            values = [value for each in raw if each is not None and (value := item(each)) is not None]
            return values[0] if len(values) == 1 and not multiple else values or None

        return decode

    def _for_item(self, field: Field) -> _ItemDecoder:
        match field.kind:
            case Kind.GROUP:
                return _group(self._for_shape(field.shape), field.multiple)
            case Kind.BLOCKS:
                return _block({kind: self._for_shape(shape) for kind, shape in field.blocks.items()})
            case Kind.REFERENCE:
                return _term if field.targets == (TERM,) else _reference(field.targets)
            case Kind.ASSET:
                return _asset
            case Kind.RICH_TEXT:
                return _rich_text(cast(Form, field.form))
            case Kind.DATE:
                return _date
            case Kind.DATETIME:
                return _instant
            case Kind.JSON:
                return _as_json
        return _scalar


def _scalar(raw: Any) -> Single | None:
    if isinstance(raw, str):
        return raw or None
    if isinstance(raw, float):
        return int(raw) if raw.is_integer() and abs(raw) < 2**63 else raw
    return raw if isinstance(raw, int) else _as_json(raw)


def _as_json(raw: Any) -> Json | None:
    if raw in (None, "", [], {}):
        return None
    level = [raw]
    for _ in range(MAX_NESTING + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        if not (level := [child for children in inner for child in children]):
            return Json(raw)
    raise ValueError(f"it holds JSON that is nested more than {MAX_NESTING} levels deep")


def _instant(raw: Any) -> Single | None:
    if not isinstance(raw, str) or _NORMAL_INSTANT.fullmatch(raw):
        return _scalar(raw)
    try:
        moment = datetime.fromisoformat(raw)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        return raw or None
    return moment.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


def instant_or_nothing(raw: Any) -> str:
    value = _instant(raw)
    return value if isinstance(value, str) and _NORMAL_INSTANT.fullmatch(value) else ""


def _date(raw: Any) -> Single | None:
    value = _instant(raw)
    return value.removesuffix(_MIDNIGHT) if isinstance(value, str) else value


def _asset(raw: Any) -> Single | None:
    uid = text(raw.get("uid") if isinstance(raw, dict) else raw)
    return Ref(ASSETS, uid) if uid else _as_json(raw)


def _term(raw: Any) -> Single | None:
    taxonomy, term = text(record(raw).get("taxonomy_uid")), text(record(raw).get("term_uid"))
    return Ref(TERM, f"{taxonomy}/{term}") if taxonomy and term else _as_json(raw)


def _reference(targets: tuple[str, ...]) -> _ItemDecoder:
    implied = targets[0] if len(targets) == 1 else ""

    def decode(raw: Any) -> Single | None:
        link = raw if isinstance(raw, dict) else {"uid": raw}
        uid, type_name = text(link.get("uid")), text(link.get("_content_type_uid")) or implied
        return Ref(ASSETS if type_name == SYS_ASSETS else type_name, uid) if uid and type_name else _as_json(raw)

    return decode


def _is_root(raw: Any) -> bool:
    return isinstance(raw, dict) and raw.get("type") == "doc"


def _rich_text(form: Form) -> _ItemDecoder:
    def decode(raw: Any) -> Single | None:
        if form != "json-rte":
            return richtext.from_stored(form, raw) if isinstance(raw, str) else _as_json(raw)
        if isinstance(raw, dict) and isinstance(raw.get("children"), list):
            return richtext.from_stored(form, raw)
        return _as_json(raw)

    return decode


def _key(raw: Record) -> str:
    return text(record(raw.get("_metadata")).get("uid"))


def _group(decode_fields: FieldsDecoder, in_list: bool) -> _ItemDecoder:
    def decode(raw: Any) -> Single | None:
        if not isinstance(raw, dict):
            return _as_json(raw)
        fields = decode_fields(raw)
        if in_list:
            return Group(fields, key=_key(raw))
        return Group(fields) if fields else None

    return decode


def _block(kinds: dict[str, FieldsDecoder]) -> _ItemDecoder:
    def decode(raw: Any) -> Single | None:
        names = [name for name in record(raw) if name != "_metadata"]
        if len(names) != 1 or not isinstance(body := raw[names[0]] or {}, dict):
            return _as_json(raw)
        if decode_fields := kinds.get(names[0]):
            fields = decode_fields(body)
        else:  # a kind of block that the schema no longer has
            fields = {name: kept for name, each in body.items() if name != "_metadata" and (kept := _as_json(each))}
        return Group(fields, names[0], _key(body) or _key(raw))

    return decode
