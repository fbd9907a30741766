"""Values for the HTML page: small trees in which changed words are marked.

A node is text, or a list of a tag and its children. Nodes have no attributes, so content can neither run nor load
anything: a link shows its address, and an image its name.
"""

from html.parser import HTMLParser
from itertools import groupby
from typing import NamedTuple, TypeAlias

from migrate.model.report import Shown
from migrate.model.values import RichText
from migrate.report.diff import spans, words
from migrate.report.safety import clean, clip
from migrate.report.wording import count

Node: TypeAlias = "str | list[Node]"
Element: TypeAlias = tuple[str, int]  # its tag, and a number that tells it from its neighbours

_BLOCKS = {"p", "div", "blockquote", "pre", "ul", "ol", "li", "table", "tr", "td", "th", "figure", "figcaption"}
_INLINE = {"strong", "b", "em", "i", "u", "s", "code", "sub", "sup"}
# Content's headings must not join the page's outline, nor its own `del` and `ins` pass for changes.
_TAGS = {tag: tag for tag in _BLOCKS | _INLINE} | {f"h{level}": f"div.h{level}" for level in range(1, 7)}
_TAGS |= {"a": "span.link", "del": "s", "ins": "u"}
_DEEPEST = 24
_CONTEXT_WORDS = 40
_MOST_WORDS = 4_000


class _Word(NamedTuple):
    text: str
    within: tuple[Element, ...] = ()

    def inside(self, tag: str) -> "_Word":
        return _Word(self.text, (*self.within, (tag, 0)))


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.words: list[_Word] = []
        self._open: list[tuple[str, Element, str]] = []  # the tag as written, the element, a link's address
        self._elements = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        self._elements += 1
        if tag == "img":
            name = given.get("src", "").partition("?")[0].rpartition("/")[2]
            self._add_label("span.image", " ".join(filter(None, ["Image:", given.get("alt"), name and f"({name})"])))
        elif tag == "br":
            self.handle_data("\n")
        elif tag == "hr":
            self._add_label("div.aside", "―")
        elif tag in _TAGS:
            self._open.append((tag, (_TAGS[tag], self._elements), given.get("href", "")))
            if tag in ("td", "th"):
                self.words.append(_Word("", self._within()))  # an empty cell still holds its column

    def handle_endtag(self, tag: str) -> None:
        if self._open and self._open[-1][0] == tag:
            _, _, address = self._open.pop()
            if address:
                self._add_label("span.aside", f" ({address})")

    def handle_data(self, data: str) -> None:
        between_blocks = not self._open or self._open[-1][0] in ("ul", "ol", "table", "tr", "blockquote")
        if data.strip() or not between_blocks:
            within = self._within()
            self.words += [_Word(word, within) for word in words(_visible(data))]

    def _add_label(self, tag: str, text: str) -> None:
        self.words.append(_Word(clean(clip(text, 200)), (*self._within(), (tag, self._elements))))

    def _within(self) -> tuple[Element, ...]:
        return tuple(element for _, element, _ in self._open[:_DEEPEST])


def unmarked(value: Shown) -> list[Node]:
    if isinstance(value, str) and len(value) <= _MOST_WORDS:
        return [_visible(value)]
    return _tree(_read(value))


def marked(before: Shown, after: Shown) -> tuple[list[Node], list[Node]]:
    """Both values, with `del` around what only the first has and `ins` around what only the second has."""
    if not before or not after or before == after:
        return unmarked(before), unmarked(after)
    old, new = _read(before), _read(after)
    old_keys, new_keys = _keys(old), _keys(new)
    only_spacing = old_keys == new_keys
    left: list[_Word] = []
    right: list[_Word] = []
    for span in spans(_texts(old), _texts(new)) if only_spacing else spans(old_keys, new_keys):
        if span.same:
            left += _folded(old[span.before])
            right += _folded(new[span.after])
        else:
            left += _changed(old[span.before], "del", with_space=only_spacing)
            right += _changed(new[span.after], "ins", with_space=only_spacing)
    return _tree(left), _tree(right)


def _visible(text: str) -> str:
    return clean(text.replace("\t", "    "), keep_lines=True)


def _read(value: Shown) -> list[_Word]:
    if not isinstance(value, RichText):
        return [_Word(word) for word in words(_visible(value or ""))]
    from migrate.richtext import safe_html  # its parsers are slow to import, and most reports need none

    reader = _Reader()
    reader.feed(safe_html(value))
    reader.close()
    return reader.words


def _texts(run: list[_Word]) -> list[str]:
    return [word.text for word in run]


def _keys(run: list[_Word]) -> list[tuple[str, ...]]:
    """A word that became bold, or moved into a heading, has changed."""
    return [(word.text.strip(), *(tag for tag, _ in word.within if tag != "p")) for word in run]


def _changed(run: list[_Word], tag: str, *, with_space: bool) -> list[_Word]:
    if not run or with_space:
        return [word.inside(tag) for word in run]
    (text, within), *rest = run
    space = _Word(text.removesuffix(text.lstrip()), within)
    return [space, *(word.inside(tag) for word in [_Word(text.lstrip(), within), *rest])]


def _folded(run: list[_Word]) -> list[_Word]:
    if len(run) <= 4 * _CONTEXT_WORDS:
        return run
    gap = _Word(f" … {count(len(run) - 2 * _CONTEXT_WORDS, 'unchanged word')} … ", run[_CONTEXT_WORDS - 1].within)
    return [*run[:_CONTEXT_WORDS], gap.inside("span.aside"), *run[-_CONTEXT_WORDS:]]


def _tree(run: list[_Word]) -> list[Node]:
    if len(run) > _MOST_WORDS:
        rest = f"… and {count(len(run) - _MOST_WORDS, 'more word')}; the JSON report has them all"
        run = [*run[:_MOST_WORDS], _Word(rest).inside("div.aside")]
    return _nest(run, 0)


def _nest(run: list[_Word], depth: int) -> list[Node]:
    nodes: list[Node] = []
    for element, group in groupby(run, lambda word: word.within[depth] if depth < len(word.within) else None):
        members = list(group)
        nodes.append([element[0], *_nest(members, depth + 1)] if element else "".join(_texts(members)))
    return nodes
