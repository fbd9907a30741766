"""Any value into the tree."""

from migrate.model.values import RichText
from migrate.richtext.losses import Lose
from migrate.richtext.read_blocks import read_blocks
from migrate.richtext.read_html import read_html, read_markdown
from migrate.richtext.read_json_rte import read_json_rte
from migrate.richtext.stored import decode
from migrate.richtext.tree import Node


def read(value: RichText, lose: Lose = lambda _: None) -> list[Node]:
    match value.form:
        case "json-rte":
            return read_json_rte(decode(value), lose)
        case "blocks":
            return read_blocks(decode(value), lose)
        case "html":
            return read_html(value.source, lose)
        case "markdown":
            return read_markdown(value.source, lose)
