"""Values that Contentstack refuses on its usual plans, whatever the content type says."""

from typing import Any

import msgspec

from migrate import richtext
from migrate.model.report import Note
from migrate.model.schema import Field, Kind
from migrate.model.values import Json, RichText, Value, as_list

OPERATORS = frozenset({"PUSH", "PULL", "UPDATE", "ADD", "SUB"})
_MOST_ITEMS = 100  # references or blocks in a field, and embeds in a text
_MOST_TAGS = 50
_LONGEST_TAG = 50
_RICH_TEXT_BYTES = 50_000
_JSON_BYTES = 10_000
_ASK = "or ask Contentstack whether your plan allows more"


def refusal_of(field: Field, value: Value, strict: bool) -> Note | None:
    items = as_list(value)
    counted = field.kind is Kind.BLOCKS or (field.kind is Kind.REFERENCE and field.name != "taxonomies")
    if counted and len(items) > (field.max_items or _MOST_ITEMS):
        reason = f"Contentstack takes up to {_MOST_ITEMS} references or blocks in a field"
        return Note(reason, detail=f"{len(items):,}", cure=f"Take some out, {_ASK}")
    if field.system and field.name == "tags":
        if len(items) > _MOST_TAGS or any(len(str(tag)) > _LONGEST_TAG for tag in items):
            reason = f"Contentstack takes up to {_MOST_TAGS} tags of up to {_LONGEST_TAG} characters"
            return Note(reason, cure="Shorten them, or map them to another field")
    for item in items:
        if isinstance(item, RichText) and item.form == "json-rte" and (note := _of_rich_text(item)):
            return note
        if isinstance(item, Json) and field.kind is Kind.JSON and (note := _of_json(item.data)):
            return note
    return None


def _of_rich_text(text: RichText) -> Note | None:
    stored = richtext.to_stored(text)
    if (size := len(msgspec.json.encode(stored))) > _RICH_TEXT_BYTES:
        reason = f"Contentstack takes up to {_RICH_TEXT_BYTES:,} bytes in a JSON rich text"
        return Note(reason, detail=f"{size:,} bytes", cure=f"Shorten it, map it to an HTML or Markdown field, {_ASK}")
    if (embeds := sum(each.get("type") == "reference" for each in _objects(stored))) > _MOST_ITEMS:
        reason = f"Contentstack takes up to {_MOST_ITEMS} embedded entries and assets in a text"
        return Note(reason, detail=f"{embeds:,}", cure=f"Take some out, {_ASK}")
    return None


def _of_json(data: Any) -> Note | None:
    if (size := len(msgspec.json.encode(data))) > _JSON_BYTES:
        reason = f"Contentstack takes up to {_JSON_BYTES:,} bytes in a JSON field"
        return Note(reason, detail=f"{size:,} bytes", cure=f"Map it to a text field, {_ASK}")
    keys = [key for each in _objects(data) for key in each if key.startswith("$") or "." in key]
    if keys := keys or sorted(OPERATORS.intersection(data if isinstance(data, dict) else ())):
        reason = "Contentstack does not store a JSON key that starts with $, holds a dot or names one of its operators"
        return Note(reason, detail=keys[0], cure="Rename the key, or map the field to a text field")
    return None


def _objects(data: Any) -> list[dict[str, Any]]:
    """Every object in the data, at any depth."""
    found, pending = [], [data]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            found.append(item)
            pending += item.values()
        elif isinstance(item, list):
            pending += item
    return found
