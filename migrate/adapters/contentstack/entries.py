"""Reading entries from a live stack."""

from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, closing

from migrate.adapters.contentstack.api import Api, Refusal, entries_route
from migrate.adapters.contentstack.documents import Assembler, Entry, Saved
from migrate.adapters.contentstack.paging import Listing, SortedPages
from migrate.adapters.contentstack.records import Record, record, records, whole
from migrate.adapters.contentstack.schema import MARKER
from migrate.errors import Unreachable
from migrate.tasks import gather


class Entries:
    def __init__(self, api: Api, assembler: Assembler) -> None:
        self.api = api
        self.assembler = assembler
        self._locales = list(assembler.schema.locales)

    async def pages(self, type_name: str) -> AsyncIterator[list[Entry]]:
        """Whole entries, but without their older versions: the locales' lists are merged by uid."""
        waiting: dict[str, dict[str, Record]] = {}
        with ExitStack() as stack:
            streams = {
                locale: stack.enter_context(closing(SortedPages(self._listing(type_name, locale, {}))))
                for locale in self._locales
            }

            async def advance(locale: str) -> None:
                for row in await streams[locale].next():
                    if row.get("locale", locale) == locale:
                        waiting.setdefault(row["uid"], {})[locale] = row

            horizon: str | None = ""
            while horizon is not None:
                behind = [locale for locale, each in streams.items() if not each.finished and each.last <= horizon]
                await gather(advance, behind)
                horizon = min((each.last for each in streams.values() if not each.finished), default=None)
                if ready := sorted(uid for uid in waiting if horizon is None or uid <= horizon):
                    yield [self.assembler.entry(type_name, uid, waiting.pop(uid)) for uid in ready]

    async def read(self, type_name: str, uid: str) -> Entry:
        """An entry that does not exist has no copies."""
        likely = await self._likely_locales(type_name, uid)
        found = await self._copies(type_name, [uid], likely)
        found = found or await self._copies(type_name, [uid], [each for each in self._locales if each not in likely])
        entry = self.assembler.entry(type_name, uid, found.get(uid, {}))
        await self.add_live_versions([entry])
        return entry

    async def read_chains(self, type_name: str, uids: list[str], locale: str) -> dict[str, Entry]:
        """Enough of a few entries to tell which version one locale serves."""
        found = await self._copies(type_name, uids, [locale])
        if falling_back := [uid for uid in uids if uid not in found]:
            found |= await self._copies(type_name, falling_back, self.assembler.schema.fallbacks(locale))
        return {uid: self.assembler.entry(type_name, uid, found.get(uid, {})) for uid in uids}

    async def _copies(self, type_name: str, uids: list[str], locales: list[str]) -> dict[str, dict[str, Record]]:
        """By uid and locale. Even one entry is read from a list, which gives its latest save or a clear no."""
        pages = await gather(lambda locale: self._listing(type_name, locale, {"uid": {"$in": uids}}).page(), locales)
        found: dict[str, dict[str, Record]] = {}
        for locale, (rows, _) in zip(locales, pages, strict=True):
            for row in rows:
                if row["uid"] not in uids:
                    raise Unreachable("Contentstack answered with entries that were not asked for. Run again later.")
                if row.get("locale", locale) == locale:
                    found.setdefault(row["uid"], {})[locale] = row
        return found

    async def add_live_versions(self, entries: Iterable[Entry]) -> None:
        lacking = [
            (entry, saved) for entry in entries for saved in set(entry.live.values()) if entry.stored(saved) is None
        ]
        await gather(lambda each: self.add_version(*each), lacking)

    async def add_version(self, entry: Entry, saved: Saved) -> None:
        """Leaves the entry as it is if the server no longer has that version."""
        if not saved.number:
            return
        try:
            params = {"locale": saved.locale, "version": str(saved.number)}
            stored = record((await self.api.get(entries_route(entry.type, entry.uid), params)).get("entry"))
        except Refusal as refusal:
            if refusal.status not in (404, 422):
                raise
            return
        if Saved(stored.get("locale", saved.locale), whole(stored.get("_version"))) == saved:
            entry.older[saved] = stored

    async def find(self, type_name: str, locale: str, title: object, marker: str) -> list[str]:
        by_marker = marker and self.assembler.schema.types[type_name].has_marker
        # Only text may go into a query, where anything else could be read as an operator.
        name, value = (MARKER, marker) if by_marker else ("title", str(title or ""))
        # A refused version makes way for the next, so the create may have been made in another locale.
        locales = self._locales if by_marker else [locale]
        found = await gather(lambda each: self._listing(type_name, each, {name: value}).all(), locales)
        rows = [row for rows in found for row in rows if (row.get(name) or "") == value]
        rows.sort(key=lambda row: str(row.get("created_at")), reverse=True)
        return list(dict.fromkeys(row["uid"] for row in rows))

    async def _likely_locales(self, type_name: str, uid: str) -> list[str]:
        if len(self._locales) <= 4:  # asking first would hardly save a request
            return self._locales
        try:
            listed = records((await self.api.get(entries_route(type_name, uid, "locales"))).get("locales"))
        except Refusal:
            listed = []
        localized = [each.get("code") for each in listed if each.get("localized")]
        master = self.assembler.schema.default_locale
        return [locale for locale in self._locales if not listed or locale == master or locale in localized]

    def _listing(self, type_name: str, locale: str, conditions: Record) -> Listing:
        params = {"locale": locale, "include_publish_details": "true"}
        if self.assembler.syncs_stage(type_name):
            params["include_workflow"] = "true"
        # Without the condition on the locale, a list also holds the entries that only fall back.
        return Listing(self.api, entries_route(type_name), "entries", params, {"locale": locale, **conditions})
