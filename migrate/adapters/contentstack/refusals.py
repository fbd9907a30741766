"""The next step after a refused save, where the server's own words do not give it."""

from collections.abc import Iterator
from typing import Any

import msgspec

from migrate.adapters.contentstack.records import Record

SMALLEST_JSON_RTE_LIMIT = 30_000  # bytes; other plans allow 50,000


def advice(reason: str, body: Record) -> str:
    """Sentences to follow the server's reason; empty if there is nothing to add."""
    sentences = []
    if "not unique" in reason:
        sentences.append(
            "If no entry has that value, one in the trash may still hold it: restore that entry, change the value, "
            "and delete it again."
        )
    for name, value in body.items():
        size = max(_rich_text_sizes(value), default=0)
        if size > SMALLEST_JSON_RTE_LIMIT and name in reason:
            sentences.append(
                f"{name} holds a rich text of {size:,} bytes, and some plans allow a JSON RTE only 30 KB. Shorten it, "
                'or map it with as = "html" to a new field.'
            )
    return "".join(f" {sentence}" for sentence in sentences)


def _rich_text_sizes(value: Any) -> Iterator[int]:
    if isinstance(value, dict) and value.get("type") == "doc":
        yield len(msgspec.json.encode(value))
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _rich_text_sizes(inner)
