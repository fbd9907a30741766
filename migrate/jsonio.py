"""Reading JSON from outside: the one place that bounds it and repairs its text."""

import json
import re
from typing import Any

import msgspec

from migrate.limits import MAX_NESTING

_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_STRING_OR_BRACKET = re.compile(r""""(?:[^"\\]++|\\.)*+"?|(?P<opens>[\[{])|(?P<closes>[\]}])""", re.DOTALL)
_DEEPEST_KEPT = 6 * MAX_NESTING  # past what any value within the limit needs, and within Python's recursion limit


def parse_json(data: bytes) -> Any:
    """Takes UTF-8, -16 and -32, with or without a byte-order mark. Raises ValueError with the reason.

    A value too deep to parse is cut short, but stays past MAX_NESTING. Its entry is then refused like any other that
    is too deep, and the entries around it are not lost with it.
    """
    try:
        return msgspec.json.decode(data)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        text = _decoded(data)
    try:
        return _lenient(text)
    except RecursionError:
        return _lenient(_cut_short(text))


def _decoded(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data), "surrogatepass")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 or UTF-16 text") from None


def _lenient(text: str) -> Any:
    """Half an emoji becomes U+FFFD, and NaN or a number too large to hold becomes null: no server stores them."""
    repaired = _LONE_SURROGATE.sub("\ufffd", json.dumps(json.loads(text), ensure_ascii=False))
    return json.loads(repaired, parse_constant=lambda _: None)


def _cut_short(text: str) -> str:
    kept, start, depth = [], 0, 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token.lastgroup == "opens":
            if (depth := depth + 1) == _DEEPEST_KEPT:
                kept.append(text[start : token.start()])
        elif token.lastgroup == "closes":
            if depth == _DEEPEST_KEPT:
                kept.append("[]")
                start = token.end()
            depth -= 1
    if depth:
        raise ValueError("it ends before its brackets are closed")
    return "".join([*kept, text[start:]])
