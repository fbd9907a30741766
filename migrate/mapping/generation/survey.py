"""What a source's real content is like, where its schema does not say. Memory grows with the schema only."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field

from migrate import richtext
from migrate.errors import ItemError
from migrate.mapping.rehearsal import Rehearsal
from migrate.model.document import Document
from migrate.model.schema import Field, Kind, Schema
from migrate.model.values import Fields, Group, Json, RichText, Single, as_list

MAX_STRAYS = 100
_INT32 = 2**31 - 1
_JSON_FIELD_BYTES = 10_000
_JSON_RTE_BYTES = 30_000  # on the plans that allow least
_MOST_GROWTH = 8  # from blocks to a JSON RTE, in which every node has a uid; a character may take four bytes
_UNFIT_KEY = re.compile(r'[{,]"(\$[^"]*|[^"]*\.[^"]*|PUSH|PULL|UPDATE|ADD|SUB)":')


@dataclass
class FieldFacts:
    longest: int = 0  # in UTF-16 units, as Strapi counts
    has_url: bool = False
    has_newline: bool = False
    several: bool = False  # a single field holds a list
    huge: bool = False  # a number passes 32 bits
    unfit_json: bool = False  # Contentstack's JSON fields would refuse a value
    large_rich_text: bool = False  # as a JSON RTE, some plans of Contentstack would refuse a value
    strays: set[str | int | float] = field(default_factory=set)  # values that are not among the choices
    misfits: set[str] = field(default_factory=set)  # why its rich text will not fit blocks


@dataclass
class TypeFacts:
    ids: set[str] = field(default_factory=set)  # at most two: enough to tell one entry from several
    locales: set[str] = field(default_factory=set)


class Survey:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.types: defaultdict[str, TypeFacts] = defaultdict(TypeFacts)
        self.fields: defaultdict[tuple[str, str], FieldFacts] = defaultdict(FieldFacts)  # by type or shape, and name

    def add(self, document: Document) -> None:
        """Take in a document or a part of one. Repeats do no harm."""
        if document.type not in self.schema.types:
            return
        facts = self.types[document.type]
        if len(facts.ids) < 2:
            facts.ids.add(document.id)
        for locale, localization in document.locales.items():
            if not localization.inherited:
                facts.locales.add(locale)
            versions = [version.fields for version in (localization.draft, localization.published) if version]
            for values in versions[:1] if versions[:1] == versions[1:] else versions:
                self._add_fields(document.type, self.schema.types[document.type].fields, values)

    def _add_fields(self, holder: str, fields: dict[str, Field], values: Fields) -> None:
        for name in values.keys() & fields.keys():
            items = as_list(values[name])
            facts = self.fields[holder, name]
            facts.several |= len(items) > 1 and not fields[name].multiple
            for item in items:
                self._add_item(item, fields[name], facts)

    def _add_item(self, item: Single, field: Field, facts: FieldFacts) -> None:
        if isinstance(item, RichText) and item.form == "blocks":
            facts.large_rich_text = facts.large_rich_text or _is_large(item)
        if isinstance(item, Group):
            if shape := self.schema.shapes.get(field.blocks.get(item.kind, field.shape)):
                self._add_fields(shape.name, shape.fields, item.fields)
        elif isinstance(item, RichText) and item.form != "markdown" and not richtext.is_plain(item, "blocks"):
            try:
                richtext.convert(item, "blocks", Rehearsal(facts.misfits))
            except ItemError:
                facts.misfits.add("Some of it cannot be read")
        elif isinstance(item, Json):
            facts.unfit_json = facts.unfit_json or _is_unfit(item.data)
        elif isinstance(item, str):
            facts.longest = max(facts.longest, len(item.encode("utf-16-le", "surrogatepass")) // 2)
            facts.has_url |= "://" in item
            facts.has_newline |= "\n" in item
        elif isinstance(item, int | float):
            facts.huge |= abs(item) > _INT32
        stray = field.kind is Kind.CHOICE and item not in field.choices and len(facts.strays) < MAX_STRAYS
        if stray and isinstance(item, str | int | float):
            facts.strays.add(item)


def _is_large(blocks: RichText) -> bool:
    if len(blocks.source) * _MOST_GROWTH < _JSON_RTE_BYTES:
        return False
    try:
        converted = richtext.convert(blocks, "json-rte", Rehearsal())
    except ItemError:
        return False
    return (
        converted is not None
        and len(_compact(richtext.to_stored(converted)).encode(errors="replace")) > _JSON_RTE_BYTES
    )


def _compact(data: object) -> str:
    return json.dumps(data, ensure_ascii=False, separators=(",", ":"))


def _is_unfit(data: object) -> bool:
    text = _compact(data)
    return len(text.encode(errors="replace")) > _JSON_FIELD_BYTES or bool(_UNFIT_KEY.search(text))
