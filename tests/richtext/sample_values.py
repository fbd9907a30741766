"""Every rich text value in the samples, with its words as read without the code under test."""

import json
import re

from markdown_it import MarkdownIt
from selectolax.lexbor import LexborHTMLParser

from migrate.richtext import from_stored


def _is_node(data):
    return isinstance(data, dict) and "children" in data


def _found(data, key=""):
    if _is_node(data) or (isinstance(data, list) and all(map(_is_node, data))):
        yield from_stored("json-rte", data)
    elif isinstance(data, dict | list):
        for name, item in data.items() if isinstance(data, dict) else ((key, item) for item in data):
            yield from _found(item, name)
    elif key == "markdown":
        yield from_stored("markdown", data)
    elif isinstance(data, str) and re.search(r"</\w+>|<img ", data):
        yield from_stored("html", data)


def values_in(files):
    found = (value for file in sorted(files) for value in _found(json.loads(file.read_text(encoding="utf-8"))))
    return list(dict.fromkeys(filter(None, found)))


def _texts(nodes):
    for node in nodes:
        attrs = node.get("attrs") or node.get("image") or {}
        yield node.get("text", "")
        yield from (f" {attrs[key]} " for key in ("asset-caption", "caption") if attrs.get(key))
        yield from _texts(node.get("children", []))


def text_pieces(value):
    """Its text and captions, piece by piece."""
    if value is None:
        return []
    if value.form in ("json-rte", "blocks"):
        return list(_texts(json.loads(value.source)))
    markdown = MarkdownIt().enable(["table", "strikethrough"])
    page = LexborHTMLParser(markdown.render(value.source) if value.form == "markdown" else value.source)
    page.strip_tags(["script", "style"])
    nodes = page.body.traverse(include_text=True)
    return [(node.attributes.get("title") if node.tag == "img" else node.text_content) or "" for node in nodes]
