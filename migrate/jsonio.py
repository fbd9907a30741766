"""Reading JSON from outside: the one place that bounds it and repairs its text."""

import json
import re
from typing import Any

import msgspec

_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


def parse_json(data: bytes) -> Any:
    """Takes UTF-8, -16 and -32, with or without a byte-order mark. Raises ValueError with the reason."""
    try:
        try:
            return msgspec.json.decode(data)
        except (msgspec.DecodeError, UnicodeDecodeError):
            # The slow path knows the other encodings. Half an emoji can be stored nowhere, so it becomes U+FFFD.
            text = _LONE_SURROGATE.sub("\ufffd", json.dumps(json.loads(data), ensure_ascii=False))
            return json.loads(text, parse_constant=lambda _: None)  # NaN, and numbers too large to hold
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
