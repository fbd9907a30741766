"""Reads one content type through its REST routes."""

from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing

from migrate.adapters.strapi.api import escaped
from migrate.adapters.strapi.rest.probes import ServerFacts
from migrate.adapters.strapi.rest.read_checks import ReadChecks
from migrate.adapters.strapi.rest.routes import Routes
from migrate.adapters.strapi.rest.sample import Sample
from migrate.adapters.strapi.rest.write_checks import WriteChecks
from migrate.adapters.strapi.schema import MARKER, Raw, stored
from migrate.adapters.strapi.table import Server, Stored, Table
from migrate.errors import TypeRefused
from migrate.model.document import Document, Slot


class RestTable(Table):
    def __init__(self, server: Server, name: str, facts: ServerFacts) -> None:
        super().__init__(server, name)
        self.facts = facts
        self.routes = Routes(server.api, server.model, name)
        self.write_checks = WriteChecks(self.routes, server.model, facts, trusted=self.trusted)
        self.was_empty = False  # when it was scanned, so that no row has yet been seen on its list route
        # Early releases rewrite the other locales' rows even when no shared value changed. The first chance tells.
        self.always_touches_siblings: bool | None = None
        self._read_checks = ReadChecks(self.routes, facts, server.decoders)

    async def scan_rows(self, *, brief: bool = False) -> AsyncIterator[tuple[Slot, list[Raw]]]:
        if not self.trusted:
            await self._read_checks.before_scan()
        sample = Sample(self.type)
        for slot in self.slots:
            siblings = slot == "draft" and self.type.localized and len(self.schema.locales) > 1
            async with aclosing(self.routes.pages(slot, siblings=siblings)) as pages:
                async for rows in pages:
                    if rows:
                        self._refuse_if_field_is_missing(rows)
                    sample.add(rows, slot)
                    yield slot, rows
                    if brief and rows:
                        break
        self.was_empty = sample.is_empty
        if not self.trusted:
            await self._read_checks.after_scan(sample, thorough=brief)

    async def fetch(self, document_id: str) -> Stored:
        return Stored({slot: await self.rows_of([document_id], slot) for slot in self.slots})

    async def read(self, document_id: str) -> Document | None:
        if (document := await super().read(document_id)) is None:
            await self._read_checks.confirm_absent(document_id)
        return document

    async def rows_of(self, document_ids: Sequence[str], slot: Slot) -> list[Raw]:
        return list({row["id"]: row async for page in self.routes.pages(slot, document_ids) for row in page}.values())

    async def newest(self, locale: str, field: str = "", value: str = "") -> list[str]:
        routes = self.routes
        if self.type.singleton:
            rows = await routes.single("draft")
        else:
            match = f"filters[{field}][$eq]={escaped(value)}" if field else ""
            terms = [*routes.list_terms("draft", locale, order="desc"), match, "fields=documentId"]
            rows = routes.rows_in(await routes.get(terms), "draft")
        return list(dict.fromkeys(row["documentId"] for row in rows))

    def refusal(self, seen: str) -> TypeRefused:
        return self.routes.refusal(seen)

    def _refuse_if_field_is_missing(self, rows: list[Raw]) -> None:
        """One that only some rows lack fails those entries alone."""
        expected = {field.name for field in stored(self.type.fields)} - self.decoders.ignored[self.type.name]
        expected |= {MARKER} if self.type.has_marker else set()
        if missing := sorted(expected.difference(*rows)):
            raise self.routes.refusal(
                f"its list route leaves out {', '.join(f'`{name}`' for name in missing)}",
                other_cure="A field that need not be carried can also go under `ignore` in its mapping.",
            )
