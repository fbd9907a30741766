"""What a reader gets from rich text, whatever its form. Shares no code with migrate.richtext."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

from markdown_it import MarkdownIt

_INLINE = {"a", "link", "span", "fragment", "inlineCode", "b", "strong", "i", "em", "u", "s", "del", "sub", "sup"}
_STYLES = {"b": "bold", "strong": "bold", "i": "italic", "em": "italic", "li": "item", "list-item": "item"}
_STYLES |= {f"h{level}": f"h{level}" for level in range(1, 7)}


@dataclass
class Prose:
    words: list[str] = field(default_factory=list)
    links: list[str] = field(default_factory=list)  # addresses, and the names of embedded entries and files
    images: int = 0
    styled: dict[str, str] = field(default_factory=dict)  # the letters that are bold, in a heading, and so on


class _Collector(HTMLParser):
    def __init__(self, names):
        super().__init__()
        self.names, self.prose, self.text, self.open = names, Prose(), "", []

    def add(self, text, styles):
        text = self.names.in_text(text)
        self.text += text
        if letters := "".join(text.split()):
            for style in set(styles) - {None}:
                self.prose.styled[style] = self.prose.styled.get(style, "") + letters

    def address(self, url):
        if url:
            self.prose.links.append(self.names.in_text(url))

    def embed(self, entry, asset, url):
        if entry:
            self.prose.links.append(self.names.entry(entry))
        elif asset and self.names.asset(asset) in self.names.files:
            self.prose.links.append(self.names.asset(asset))
        else:
            self.address(url)

    def node(self, node, styles=()):
        if "text" in node:
            self.add(node["text"], [*styles, *(mark for mark in ("bold", "italic") if node.get(mark))])
            return
        kind, attrs = node.get("type"), node.get("attrs") or {}
        gap = "" if kind in _INLINE or attrs.get("display-type") in ("inline", "link") else " "
        self.text += gap
        url = (node.get("image") or node).get("url") or attrs.get("url") or attrs.get("src") or attrs.get("asset-link")
        self.embed(attrs.get("entry-uid"), attrs.get("asset-uid"), url)
        shows_file = attrs.get("display-type") == "display" and "image/" in attrs.get("asset-type", "image/")
        self.prose.images += kind in ("image", "img") or shows_file
        for child in node.get("children", ()):
            self.node(child, [*styles, f"h{node['level']}" if kind == "heading" else _STYLES.get(kind)])
        self.text += gap

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.text += "" if tag in _INLINE or tag == "code" else " "
        self.open.append(tag)
        self.prose.images += tag == "img"
        asset = attrs.get("data-sys-asset-uid") or attrs.get("asset_uid")
        self.embed(attrs.get("data-sys-entry-uid"), asset, attrs.get("href") or attrs.get("src"))

    def handle_endtag(self, tag):
        self.text += "" if tag in _INLINE or tag == "code" else " "
        while tag in self.open and self.open.pop() != tag:
            pass

    def handle_data(self, data):
        if not {"script", "style"} & set(self.open):
            self.add(data, map(_STYLES.get, self.open))


def read(value, names, *, markdown=False):
    """`value` is HTML or Markdown, a JSON RTE's root, or Strapi's blocks. None if it shows nothing."""
    collector = _Collector(names)
    if isinstance(value, str):
        collector.feed(MarkdownIt().enable(["table", "strikethrough"]).render(value) if markdown else value)
        collector.close()
    else:
        collector.node({"children": value} if isinstance(value, list) else value)
    collector.prose.words = collector.text.split()
    return collector.prose if collector.prose.words or collector.prose.links else None
