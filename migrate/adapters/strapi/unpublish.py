"""Strapi has no route that unpublishes. A DELETE that is filtered down to the published row does it."""

import anyio

from migrate.adapters.strapi.api import ABSENT_ID, write_failure
from migrate.adapters.strapi.table import Table, url
from migrate.errors import Rejected


class Unpublisher:
    def __init__(self) -> None:
        self._honours_filters: dict[str, bool] = {}
        self._probing = anyio.Lock()

    async def unpublish(self, table: Table, document_id: str, locale: str) -> None:
        """The caller makes sure afterwards that the draft is still there, and calls `distrust` if it is not."""
        async with self._probing:
            if table.type.name not in self._honours_filters:
                self._honours_filters[table.type.name] = await self._probe(table)
        if not self._honours_filters[table.type.name]:
            raise Rejected(
                f"{table.type.name} cannot be unpublished safely: this Strapi ignores filters on DELETE, so the draft "
                "would go too. Unpublish the entry in the admin panel."
            )
        terms = [table.in_locale(locale), "filters[publishedAt][$notNull]=true"]
        reply = await table.client.request("DELETE", url(table.address(document_id), terms))
        if not reply.ok:
            raise write_failure(reply, f"to unpublish {locale}")

    def distrust(self, table: Table) -> None:
        self._honours_filters[table.type.name] = False

    async def _probe(self, table: Table) -> bool:
        """Only the database layer objects to a date that is none, so its objection proves that the filter got there.

        Every DELETE on a single type names its one document, so a collection type has to stand in for it.
        """
        types = [table.type, *table.schema.types.values()]
        stand_in = next((each for each in types if each.drafts and not each.singleton), None)
        if stand_in is None:
            return True
        path = f"{table.model.paths[stand_in.name]}/{ABSENT_ID}"
        reply = await table.client.request("DELETE", url(path, ["filters[publishedAt][$eq]=no-date"]))
        if not reply.ok and reply.status != 400:
            raise write_failure(reply, "to unpublish")
        return reply.status == 400
