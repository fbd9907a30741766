"""Finds and rewrites the links in a document, for when what they name has a new id or is not there."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from msgspec.structs import replace

from migrate import richtext
from migrate.model.document import SLOTS, Document, Slot, Version
from migrate.model.values import Fields, Group, Json, Ref, RichText, Single, as_list, leaves

Change = Callable[[Single, str, Slot], Single | None]
"""Is given a value with its locale and slot, and returns what takes its place."""


def links_in(document: Document | None) -> Iterator[Ref | str]:
    """What it refers to or embeds, and the addresses in its text."""
    versions = (each.version(slot) for each in document.locales.values() for slot in SLOTS) if document else ()
    for leaf in (leaf for version in versions if version for leaf in leaves(Group(version.fields))):
        if isinstance(leaf, Ref):
            yield leaf.target
        elif isinstance(leaf, RichText | str):
            for found in richtext.mentions(leaf):
                yield from found
        elif isinstance(leaf, Json):
            yield from richtext.mentions(json.dumps(leaf.data, ensure_ascii=False))[1]


def rewritten_version(version: Version, change: Callable[[Single], Single | None]) -> Version:
    def rewrite(fields: Fields) -> Fields:
        result: Fields = {}
        for name, value in fields.items():
            items: list[Single] = []
            for item in as_list(value):
                if isinstance(item, Group):
                    group = replace(item, fields=rewrite(item.fields))
                    if group.fields or isinstance(value, list):
                        items.append(group)
                elif (changed := change(item)) is not None:
                    items.append(changed)
            if items:
                result[name] = items if isinstance(value, list) else items[0]
        return result

    return replace(version, fields=rewrite(version.fields))


def rewritten(document: Document, change: Change) -> Document:
    def version(code: str, slot: Slot) -> Version | None:
        held = document.locales[code].version(slot)
        return rewritten_version(held, lambda value: change(value, code, slot)) if held else None

    locales = {
        code: replace(each, draft=version(code, "draft"), published=version(code, "published"))
        for code, each in document.locales.items()
    }
    return replace(document, locales=locales)


@dataclass
class Renaming:
    """The new ids and addresses of what was deleted on one side and is made again."""

    asset_key: Callable[[str], str | None]
    ids: dict[Ref, Ref] = field(default_factory=dict)
    urls: dict[str, str] = field(default_factory=dict)  # by the key of the old address

    def concerns(self, link: Ref | str) -> bool:
        return link in self.ids if isinstance(link, Ref) else self.asset_key(link) in self.urls

    def __call__(self, value: Single, *_: object) -> Single:
        if isinstance(value, Ref):
            return replace(self.ids.get(value.target, value), locales=value.locales)
        if isinstance(value, Json) and self.urls:
            return Json(richtext.with_strings(value.data, lambda text: str(self(text))))
        if not (self.ids and isinstance(value, RichText | str)):
            return value
        refs, urls = richtext.mentions(value)
        if isinstance(value, RichText) and any(map(self.concerns, refs)):
            value = richtext.relink(value, self.ids)
        text = value if isinstance(value, str) else value.source
        for url in sorted(filter(self.concerns, urls), key=len, reverse=True):  # one may be part of another
            text = text.replace(url, self.urls[self.asset_key(url) or ""])
        return text if isinstance(value, str) else RichText(value.form, text)
