"""Plain values as Strapi takes them, and those that it would take but not keep."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from migrate.model.schema import Field, Kind
from migrate.model.values import Json, RichText, Single
from migrate.richtext import to_stored

_EXACT = 2**53  # JavaScript's numbers are exact up to here
_BITS = {"integer": 32, "biginteger": 64}
_DECIMAL_LIMIT = 10**8
_MOMENTS = {
    Kind.DATE: re.compile(r"\d{4}-\d\d-\d\d"),
    Kind.TIME: re.compile(r"\d\d:\d\d:\d\d(\.\d{1,3})?"),
    Kind.DATETIME: re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)"),
}


def fits(field: Field, value: Single) -> bool:
    match field.kind:
        case Kind.NUMBER:
            return type(value) is int or (type(value) is float and math.isfinite(value))
        case Kind.BOOLEAN:
            return isinstance(value, bool)
        case Kind.JSON:
            return isinstance(value, Json)
        case Kind.RICH_TEXT:
            return isinstance(value, RichText) and value.form == field.form
    pattern = _MOMENTS.get(field.kind)
    return isinstance(value, str) and (pattern is None or bool(pattern.fullmatch(value)))


def encode_scalar(field: Field, value: Single) -> Any:
    if isinstance(value, RichText):
        return to_stored(value)
    if isinstance(value, Json):
        # Strapi hands a bare true or false to SQLite as a number, but takes text for the JSON's source.
        return json.dumps(value.data) if isinstance(value.data, bool) else value.data
    if field.form == "biginteger" and isinstance(value, int):
        return str(value)
    return value


def hazard(field: Field, value: Single, encoded: Any) -> str:
    """Why the value is not safe with Strapi. The API does not tell the database, so the strictest one counts."""
    if isinstance(value, int | float) and field.kind is Kind.NUMBER:
        return _number_hazard(field.form, value)
    if isinstance(value, Json) and isinstance(value.data, str | bool):
        return "Strapi alters or fails on JSON that is a bare text, true or false. Wrap it in an object or a list"
    for leaf in _plain_values(encoded):
        if isinstance(leaf, str) and "\0" in leaf:
            return "it holds a NUL character, which Strapi cannot store in every database. Remove it at the source"
        if isinstance(leaf, int) and not _is_double(leaf):
            return "Strapi would round a whole number in it. Store that number as text"
    return ""


def _number_hazard(form: str, number: float) -> str:
    if bits := _BITS.get(form):
        if number != int(number):
            return "it is not a whole number. Make the field a float"
        if not -(2 ** (bits - 1)) <= number < 2 ** (bits - 1):
            return f"it does not fit in the {bits} bits of Strapi's {form}. Give the field a wider type"
    elif form == "decimal" and (abs(number) >= _DECIMAL_LIMIT or round(number, 2) != number):
        return "a decimal keeps eight digits and two places. Make the field a float"
    elif isinstance(number, int) and not _is_double(number):
        return "a float would round it. Make the field a biginteger or text"
    return ""


def _is_double(number: int) -> bool:
    return abs(number) <= _EXACT or (number.bit_length() < 1024 and int(float(number)) == number)


def _plain_values(data: Any) -> Iterator[Any]:
    pending = [data]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += [*item, *item.values()]
        elif isinstance(item, list):
            pending += item
        else:
            yield item
