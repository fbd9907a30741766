"""A value as its top-level blocks, each exactly as it is stored, and back."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import msgspec

from migrate.errors import Rejected
from migrate.model.values import Form, RichText
from migrate.richtext.commonmark import MARKDOWN
from migrate.richtext.markup import BLOCK_TAGS, tags
from migrate.richtext.outline import same
from migrate.richtext.stored import JSON_FORMS, decode, from_stored


def split(value: RichText) -> list[RichText]:
    if value.form in JSON_FORMS:
        sources = [f"[{bytes(node).decode()}]" for node in msgspec.json.decode(value.source, type=list[msgspec.Raw])]
        return [RichText(value.form, source) for source in sources]
    try:
        sources = _html_blocks(value.source) if value.form == "html" else _markdown_blocks(value.source)
        parts = [RichText(value.form, source) for source in sources]
        whole = join(value.form, parts)
    except Rejected:
        return [value]
    # Broken markup can give the white space between blocks a meaning. It then stays in one piece.
    return parts if whole and same(whole, value) else [value]


def join(form: Form, parts: Iterable[RichText]) -> RichText | None:
    if form not in JSON_FORMS:
        return from_stored(form, ("" if form == "html" else "\n\n").join(part.source for part in parts))
    value = RichText(form, f"[{','.join(filter(None, (part.source[1:-1] for part in parts)))}]")
    return value if from_stored(form, decode(value)) else None


def _html_blocks(source: str) -> list[str]:
    cuts = [0]
    for tag in tags(source):
        if tag.name in BLOCK_TAGS and not tag.closing and not tag.outside:
            cuts.append(tag.start)
        if tag.name in BLOCK_TAGS and not tag.after:
            cuts.append(tag.end)
    pieces = (source[start:end] for start, end in pairwise([*cuts, len(source)]))
    return [piece for piece in pieces if piece.strip(" \t\r\n")]


def _markdown_blocks(source: str) -> list[str]:
    """Link definitions, and HTML that spans blocks, tie the blocks together: such a text is one part."""
    found: dict[str, Any] = {}
    tokens = [token for token in MARKDOWN.parse(source, found) if token.level == 0]
    if found.get("references") or any(token.type == "html_block" and _is_open(token.content) for token in tokens):
        return [source]
    lines = re.findall(r"[^\r\n]*(?:\r\n?|\n|\Z)", source)
    blocks = []
    for token in tokens:
        if token.map:
            held = lines[token.map[0] : token.map[1]]
            while token.type != "fence" and len(held) > 1 and not held[-1].strip(" \t\r\n"):
                held.pop()
            blocks.append("".join(held).removesuffix("\n").removesuffix("\r"))
    return blocks


def _is_open(html: str) -> bool:
    return any(tag.after for tag in list(tags(html))[-1:])
