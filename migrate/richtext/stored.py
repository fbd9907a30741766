"""Between what a CMS stores and a RichText value. Every scanned value comes through here, so no tree is built."""

import re
from collections.abc import Iterator
from typing import Any, TypeAlias
from uuid import uuid4

import msgspec

from migrate.errors import Rejected
from migrate.limits import MAX_NESTING
from migrate.model.values import Form, RichText
from migrate.richtext.markup import check_depth, too_deep

Raw: TypeAlias = dict[str, Any]
"""A node of one of the two JSON forms."""

JSON_FORMS = ("json-rte", "blocks")

_EMPTY_HTML = re.compile(r"(?:\s|&nbsp;|&#160;|&#xa0;|</?(?:p|br)(?:\s[^<>]*+|/)?>)*+", re.IGNORECASE)


def from_stored(form: Form, stored: Any) -> RichText | None:
    """None for every kind of empty. Raises Rejected for what is malformed or nested too deeply."""
    if stored is None or stored in ([], {}) or (isinstance(stored, str) and not stored.strip()):
        return None
    if form in JSON_FORMS:
        return _from_json(form, stored)
    if not isinstance(stored, str):
        raise _malformed(form, "it is not text")
    try:
        stored.encode()
    except UnicodeEncodeError:
        raise _malformed(form, "it holds half a character") from None
    if form == "html":
        if _EMPTY_HTML.fullmatch(stored):
            return None
        check_depth(stored)
    return RichText(form, stored)


def to_stored(value: RichText) -> Any:
    if value.form not in JSON_FORMS:
        return value.source
    nodes = decode(value)
    if value.form == "blocks":
        return nodes
    doc = {"type": "doc", "attrs": {}, "children": nodes}
    for node in elements([doc]):
        if not node.get("uid"):
            node["uid"] = uuid4().hex
    return doc


def decode(value: RichText) -> list[Raw]:
    nodes: list[Raw] = msgspec.json.decode(value.source)
    return nodes


def encode(form: Form, nodes: list[Raw]) -> RichText:
    return RichText(form, msgspec.json.encode(nodes).decode())


def is_leaf(node: Raw) -> bool:
    return isinstance(node.get("text"), str) and not node.get("children") and node.get("type", "text") == "text"


def children_of(node: Raw) -> list[Raw]:
    return node.get("children") or []


def part_of(node: Raw, key: str) -> Raw:
    part = node.get(key)
    return part if isinstance(part, dict) else {}


def elements(nodes: list[Raw]) -> Iterator[Raw]:
    for node in nodes:
        if not is_leaf(node):
            yield node
            yield from elements(children_of(node))


def _malformed(form: Form, cause: str) -> Rejected:
    return Rejected(f"The rich text is not valid {form}: {cause}. Open it in its editor and save it again.")


def _from_json(form: Form, stored: Any) -> RichText | None:
    if form == "json-rte" and isinstance(stored, dict):
        stored = (stored.get("children") or []) if stored.get("type", "doc") == "doc" else [stored]
    _check_nodes(form, stored, 1)
    if all(map(_is_empty, stored)):
        return None
    try:
        return encode(form, stored)
    except (TypeError, ValueError, OverflowError):
        raise _malformed(form, "it holds a value that is not JSON") from None


def _check_nodes(form: Form, nodes: Any, depth: int) -> None:
    if not isinstance(nodes, list):
        raise _malformed(form, "a list of nodes is expected")
    if depth > MAX_NESTING:
        raise too_deep()
    for node in nodes:
        if not isinstance(node, dict):
            raise _malformed(form, "a node is not an object")
        if not isinstance(node.get("type", ""), str) or not isinstance(node.get("text", ""), str):
            raise _malformed(form, "a node's type or text is not text")
        for key, value in node.items():
            if key == "children" and value is not None:
                _check_nodes(form, value, depth + 1)
            elif value and isinstance(value, dict | list):
                _check_data(value, 1)


def _check_data(data: dict[str, Any] | list[Any], depth: int) -> None:
    if depth > MAX_NESTING:
        raise too_deep()
    for value in data.values() if isinstance(data, dict) else data:
        if isinstance(value, dict | list):
            _check_data(value, depth + 1)


def _is_empty(node: Raw) -> bool:
    if node.get("text", "").strip():
        return False
    return node.get("type", "text") in ("p", "paragraph", "text") and all(map(_is_empty, children_of(node)))
