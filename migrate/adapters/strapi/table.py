"""The rows of one content type. A document has, in each locale, a draft row and at most one published row."""

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from migrate.adapters.http import Client, Reply
from migrate.adapters.strapi.api import PAGE, escaped, read_failure
from migrate.adapters.strapi.decode import Decoders, Undecodable
from migrate.adapters.strapi.populate import merge, populate_queries
from migrate.adapters.strapi.schema import FALLBACK, MARKER, SYSTEM_FIELDS, Model, Raw
from migrate.errors import Unreachable
from migrate.model.document import SLOTS, Document, Inherited, Localization, Slot, Version

# Node takes 16 KB of address and headers; a proxy that takes less says so with 414 or 431.
_LONGEST_QUERY = 14_000
_SHORTEST_QUERY = 1_500
_SIBLINGS = "populate[localizations][fields]=locale"


class Row(NamedTuple):
    version: Version
    marker: str = ""
    inherited: Inherited = ""


Rows: TypeAlias = dict[tuple[str, Slot], Row]


class Table:
    def __init__(
        self, client: Client, model: Model, name: str, decoders: Decoders, system_fields: frozenset[str]
    ) -> None:
        self.client = client
        self.model = model
        self.schema = model.schema
        self.type = model.schema.types[name]
        self.path = model.paths[name]
        self.has_fallback = name in model.with_fallback
        self.decoders = decoders
        # Without drafts there is one row. Read as a draft, it also shows its links to what is not published.
        self.slots: tuple[Slot, ...] = SLOTS if self.type.drafts else ("draft",)
        # Early releases rewrite the other locales' rows even when no shared value changed. The first chance tells.
        self.always_touches_siblings: bool | None = None
        self._system_fields = [each for each in SYSTEM_FIELDS if each in system_fields]
        self._decode = decoders.of_fields(self.type.fields)
        self._longest = _LONGEST_QUERY
        self._populate = populate_queries(self.type.fields, self.schema.shapes, self._longest)

    def address(self, document_id: str) -> str:
        return self.path if self.type.singleton or not document_id else f"{self.path}/{escaped(document_id)}"

    def in_locale(self, locale: str) -> str:
        return f"locale={escaped(locale)}" if self.type.localized else ""

    async def pages(self, slot: Slot, document_ids: Sequence[str] = ()) -> AsyncIterator[list[Raw]]:
        """Paged by id, which no edit between two pages can shift."""
        if self.type.singleton:
            yield [row for row in await self._single(slot) if not document_ids or row["documentId"] in document_ids]
            return
        only = "&".join(f"filters[documentId][$in][{index}]={escaped(each)}" for index, each in enumerate(document_ids))
        last = 0
        while True:
            terms = self._list_terms(slot, only, f"filters[id][$gt]={last}")
            reply = await self.populated("GET", self.path, terms)
            rows = self._rows(reply)
            if not rows:
                return
            if rows[0]["id"] <= last or (only and any(row["documentId"] not in document_ids for row in rows)):
                raise self._ignores_query()
            if [row["id"] for row in rows] != sorted(row["id"] for row in rows):
                raise self._ignores_query()
            last = rows[-1]["id"]
            yield await self.completed(rows, slot, only)
            if len(rows) < _page_size(reply):
                return

    async def rows_of(self, document_ids: Sequence[str], slot: Slot) -> list[Raw]:
        return [row async for page in self.pages(slot, document_ids) for row in page]

    async def newest(self, locale: str, field: str = "", value: str = "") -> list[str]:
        """Ids of the latest documents, of those with `value` if a field is named."""
        if self.type.singleton:
            rows = await self._single("draft")
        else:
            match = f"filters[{field}][$eq]={escaped(value)}" if field else ""
            terms = ["status=draft", self.in_locale(locale), "sort=id:desc", f"pagination[limit]={PAGE}", match]
            rows = self._rows(await self.client.request("GET", url(self.path, [*terms, "fields=documentId"])))
        return list(dict.fromkeys(row["documentId"] for row in rows))

    async def populated(
        self, method: str, path: str, terms: list[str], data: Raw | None = None, repeatable: bool = True
    ) -> Reply:
        """A request whose answer holds nested content: all of it, once it has passed through `completed`."""
        while True:
            longest = self._longest
            reply = await self.client.request(
                method,
                url(path, [*terms, self._populate[0]]),
                json=None if data is None else {"data": data},
                repeatable=repeatable,
            )
            if not self._shorten(reply, longest):
                return reply

    async def completed(self, rows: list[Raw], slot: Slot, only: str = "") -> list[Raw]:
        """The rows with what did not fit in the first query, less those that have gone since."""
        longest = self._longest
        for query in self._populate[1:]:
            if not rows:
                break
            if self.type.singleton:
                terms = [f"status={slot}", self.in_locale(self.locale_of(rows[0]))]
            else:
                span = f"filters[id][$gte]={rows[0]['id']}&filters[id][$lte]={rows[-1]['id']}"
                terms = self._list_terms(slot, only, span)
            reply = await self.client.request("GET", url(self.path, [*terms, query]))
            if self._shorten(reply, longest):
                return await self.completed(rows, slot, only)
            more = {row["id"]: row for row in self._rows(reply)}
            rows = [row for row in rows if row["id"] in more]
            for row in rows:
                merge(row, more[row["id"]])
        return rows

    async def is_early_release(self) -> bool:
        """Those give a new locale empty shared fields, and copy that to the others. They also lack this route."""
        return (await self.client.request("GET", "/api/upload/files/page?pagination[pageSize]=1")).status == 404

    def locale_of(self, raw: Raw) -> str:
        locale = raw.get("locale") if self.type.localized else self.schema.default_locale
        if not locale or not isinstance(locale, str):
            raise Undecodable("locale", "a row of a localized type has none")
        return locale

    def decode(self, raw: Raw, slot: Slot) -> Row:
        fields = self._decode(raw)
        for name in self._system_fields:
            if raw.get(name):
                fields[name] = raw[name]
        stamp = f"{raw['id']}@{raw.get('publishedAt')}" if slot == "published" else ""
        fallback = raw.get(FALLBACK) if self.has_fallback else None
        return Row(
            Version(fields, raw.get("updatedAt") or "", stamp),
            (raw.get(MARKER) or "") if self.type.has_marker else "",
            "served" if fallback == "served" else "linked" if fallback == "linked" else "",
        )

    def rows_by_key(self, raws: Iterable[Raw], slot: Slot) -> Rows:
        """The one row of a type without drafts is given under both slots."""
        slots = (slot,) if self.type.drafts else SLOTS
        return {(self.locale_of(raw), each): self.decode(raw, each) for raw in raws for each in slots}

    def part(self, raw: Raw, slot: Slot) -> Document:
        try:
            return self._document(raw["documentId"], self.rows_by_key([raw], slot))
        except Undecodable as error:
            return Document(self.type.name, raw["documentId"], {}, unreadable=str(error))

    def _document(self, document_id: str, rows: Rows) -> Document:
        locales = {}
        marker = ""
        for locale in sorted({locale for locale, _ in rows}):
            draft, published = rows.get((locale, "draft")), rows.get((locale, "published"))
            locales[locale] = Localization(
                draft.version if draft else None,
                published.version if published else None,
                draft.inherited if draft else "",
            )
            marker = marker or (draft.marker if draft else "")
        return Document(self.type.name, document_id, locales, marker)

    def whole(self, document_id: str, rows: Rows) -> Document | None:
        """Where a draft row was deleted by itself, the published row stands in for it."""
        stand_ins: Rows = {(locale, "draft"): Row(row.version) for (locale, _), row in rows.items()}
        return self._document(document_id, stand_ins | rows) if rows else None

    async def read(self, document_id: str) -> Document | None:
        rows: Rows = {}
        for slot in self.slots:
            raws = await self.rows_of([document_id], slot)
            try:
                rows |= self.rows_by_key(raws, slot)
            except Undecodable as error:
                return Document(self.type.name, document_id, {}, unreadable=str(error))
        return self.whole(document_id, rows)

    async def _single(self, slot: Slot) -> list[Raw]:
        """A single type cannot be listed, but its first row names the other locales."""
        rows: list[Raw] = []
        pending = list(self.schema.locales) if self.type.localized else [self.schema.default_locale]
        while pending:
            siblings = _SIBLINGS if self.type.localized and not rows else ""
            terms = [f"status={slot}", self.in_locale(pending.pop(0)), siblings]
            found = self._rows(await self.populated("GET", self.path, terms))
            if found and siblings and isinstance(others := found[0].get("localizations"), list):
                pending = [each["locale"] for each in others if each.get("locale")]
            rows += await self.completed(found, slot)
        return rows

    def _list_terms(self, slot: Slot, *filters: str) -> list[str]:
        paging = f"sort=id:asc&pagination[limit]={PAGE}&pagination[withCount]=false"
        return [f"status={slot}", self.in_locale("*"), paging, *filters]

    def _rows(self, reply: Reply) -> list[Raw]:
        if self.type.singleton and reply.status == 404 and isinstance(reply.body, dict):
            return []
        if not reply.ok:
            raise read_failure(reply, self.type.name)
        data = reply.body.get("data") if isinstance(reply.body, dict) else None
        rows = [data] if self.type.singleton else data
        if not isinstance(rows, list) or not all(map(is_row, rows)):
            raise self._ignores_query()
        return rows

    def _shorten(self, reply: Reply, longest: int) -> bool:
        if reply.status not in (414, 431) or longest <= _SHORTEST_QUERY:
            return False
        if self._longest == longest:  # several requests may learn it at once
            self._longest = max(_SHORTEST_QUERY, longest // 2)
            self._populate = populate_queries(self.type.fields, self.schema.shapes, self._longest)
        return True

    def _ignores_query(self) -> Unreachable:
        return Unreachable(
            f"Strapi's answer for {self.type.name} is not what was asked for. "
            "A custom controller or a cache ignores the query; let this token's requests pass unchanged."
        )


def url(path: str, terms: Iterable[str]) -> str:
    return f"{path}?{'&'.join(filter(None, terms))}"


def is_row(data: Any) -> bool:
    return isinstance(data, dict) and isinstance(data.get("id"), int) and isinstance(data.get("documentId"), str)


def _page_size(reply: Reply) -> int:
    """The server caps pages at its `maxLimit`. If it does not say at what, only an empty page is the last."""
    limit = ((reply.body.get("meta") or {}).get("pagination") or {}).get("limit")
    return limit if isinstance(limit, int) else 0
