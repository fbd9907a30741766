"""Reads one content type through the bridge."""

import secrets
from collections.abc import AsyncIterator

from migrate.adapters.strapi.api import escaped, read_failure
from migrate.adapters.strapi.schema import Raw
from migrate.adapters.strapi.table import Stored, Table
from migrate.errors import TypeRefused
from migrate.model.document import Slot

_LOOKS = 3  # a row that is deleted or published anew during a read also counts as hidden, but only once


class BridgeTable(Table):
    def address(self, document_id: str) -> str:
        return f"/cms-migrate/types/{escaped(self.type.name)}/documents/{escaped(document_id)}"

    @property
    def view(self) -> dict[str, str]:
        """The parameters that every request for this type's rows needs."""
        names = [name for name, field in self.type.fields.items() if (self.type.name, name) in self.inverse_ends]
        return {"inverseEnds": ",".join(names)} if names else {}

    async def scan_rows(self, *, brief: bool = False) -> AsyncIterator[tuple[Slot, list[Raw]]]:
        for slot in self.slots:
            after: int | None = 0
            while after is not None:
                page = await self._get(f"/cms-migrate/types/{escaped(self.type.name)}/rows", status=slot, after=after)
                yield slot, page["rows"]
                after = None if brief else page["last"]

    async def fetch(self, document_id: str) -> Stored:
        return self.stored_from(await self._get(self.address(document_id)))

    async def newest(self, locale: str, field: str = "", value: str = "") -> list[str]:
        """Only for completeness: a create through the bridge is repeated under its id, not looked for."""
        found = [
            row["documentId"]
            async for _, rows in self.scan_rows()
            for row in rows
            if not field or row.get(field) == value
        ]
        return list(dict.fromkeys(reversed(found)))

    def stored_from(self, answer: Raw) -> Stored:
        return Stored({slot: answer[slot] for slot in self.slots}, answer["state"])

    def refusal(self, seen: str) -> TypeRefused:
        return TypeRefused(
            f"{self.type.name} was refused: {seen}. Let the bridge's requests pass unchanged, or leave the type out "
            "by deleting its file in mappings/types/. If editors do not see those rows either, list the type in "
            "trusted_types under [strapi]."
        )

    async def _get(self, path: str, **query: object) -> Raw:
        for _ in range(_LOOKS):
            # No cache has seen this address before.
            params = {name: str(value) for name, value in query.items()} | self.view | {"fresh": secrets.token_hex(6)}
            reply = await self.api.request("GET", path, params=params)
            if not (reply.ok and isinstance(reply.body, dict) and "hidden" in reply.body):
                raise read_failure(reply, self.type.name)
            if self.trusted or not reply.body["hidden"]:
                return reply.body
        raise self.refusal("a document middleware or a lifecycle hides rows that the database has")
