"""Reading the vendor's JSON, in which any key can be absent or hold something unexpected."""

from typing import Any, TypeAlias

Record: TypeAlias = dict[str, Any]


def record(value: object) -> Record:
    return value if isinstance(value, dict) else {}


def records(value: object) -> list[Record]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def text(value: object) -> str:
    return value if isinstance(value, str) else ""


def texts(value: object) -> tuple[str, ...]:
    """The non-empty texts of a list, or the one text that stands in its place."""
    return tuple(item for item in (value if isinstance(value, list) else [value]) if item and isinstance(item, str))


def whole(value: object) -> int:
    """A count or version number, which may come as text; 0 for anything else."""
    if isinstance(value, str) and value.isdecimal() and len(value) < 19:
        return int(value)
    return value if type(value) is int and 0 < value < 2**63 else 0
