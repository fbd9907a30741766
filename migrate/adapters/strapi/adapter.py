"""Strapi 5 as a source and a sink."""

from collections.abc import AsyncIterator, Callable, Collection, Sequence
from pathlib import Path
from typing import Self

import anyio

from migrate.adapters.http import Client, Network
from migrate.adapters.pacing import LatencyCap
from migrate.adapters.protocols import Traits
from migrate.adapters.strapi.api import ABSENT_ID, TOKEN_ADVICE, credentials, escaped, identity, server_url
from migrate.adapters.strapi.decode import Decoders
from migrate.adapters.strapi.discovery import discover
from migrate.adapters.strapi.media import MediaLibrary
from migrate.adapters.strapi.read_back import ReadBack
from migrate.adapters.strapi.schema import MARKER, STRING_LENGTH, Model
from migrate.adapters.strapi.table import Table
from migrate.adapters.strapi.unpublish import Unpublisher
from migrate.adapters.strapi.writer import DocumentWriter
from migrate.errors import Rejected, UsageError
from migrate.limits import MIB
from migrate.model.document import Asset, Document, Version
from migrate.model.schema import Schema
from migrate.model.values import ASSETS, Ref

_WRITES_PER_SECOND = 25.0  # between that of flat drafts and of rich published entries, on a small server


class Strapi:
    def __init__(
        self,
        url: str,
        token: str,
        *,
        network: Network = Network(),  # noqa: B008 (it is frozen)
        concurrency: int = 4,
        asset_hosts: Sequence[str] = (),
        system_fields: frozenset[str] = frozenset(),
        max_document_bytes: int = MIB,
        max_asset_bytes: int = 200 * MIB,
    ) -> None:
        self._url = server_url(url)
        self.traits = Traits(
            name="strapi",
            identity=identity(self._url),
            strict_links=True,
            asset_fields=frozenset({"name", "description", "caption"}),
            in_flight=concurrency,
            writes_per_second=_WRITES_PER_SECOND,
            separate_publish=False,
            checks_drafts=False,
            max_document_bytes=max_document_bytes,
            max_asset_bytes=max_asset_bytes,
            grace=network.grace,
        )
        self._client = Client("Strapi", self._url, credentials(token), LatencyCap(concurrency), network)
        self._media = MediaLibrary(self._client, asset_hosts, max_asset_bytes)
        self._system_fields = system_fields
        self._max_document_bytes = max_document_bytes
        self._discovering = anyio.Lock(fast_acquire=True)
        self._model: Model | None = None
        self._tables: dict[str, Table] = {}
        self._unpublisher = Unpublisher()
        self._read_back = ReadBack()

    async def __aenter__(self) -> Self:
        await self._client.__aenter__()
        return self

    async def __aexit__(self, *error: object) -> None:
        await self._client.__aexit__(*error)

    async def schema(self) -> Schema:
        return (await self._discovered()).schema

    async def scan(self, type_name: str) -> AsyncIterator[list[Document]]:
        table = await self._table(type_name)
        for slot in table.slots:
            async for rows in table.pages(slot):
                if rows:
                    yield [table.part(row, slot) for row in rows]

    async def read(self, ref: Ref) -> Document | None:
        return await (await self._table(ref.type)).read(ref.id) if ref.id else None

    def scan_assets(self) -> AsyncIterator[list[Asset]]:
        return self._media.scan()

    async def read_asset(self, asset_id: str) -> Asset | None:
        return await self._media.read(asset_id)

    async def download(self, asset: Asset, to: Path) -> None:
        await self._media.download(asset, to)

    def asset_key(self, url: str) -> str | None:
        return self._media.key(url)

    def admin_url(self, ref: Ref, locale: str) -> str:
        if ref.type == ASSETS:
            return f"{self._url}/admin/plugins/upload"
        if ref.type not in self._tables:
            return ""
        kind = self._tables[ref.type].type
        page = f"single-types/{ref.type}" if kind.singleton else f"collection-types/{ref.type}/{escaped(ref.id)}"
        query = f"?plugins%5Bi18n%5D%5Blocale%5D={escaped(locale)}" if kind.localized and locale else ""
        return f"{self._url}/admin/content-manager/{page}{query}"

    async def check_access(self, types: Collection[str] | None = None) -> list[str]:
        """No route lists a token's rights, so this sends updates that hold no data: 400 means allowed, 403 not."""
        await self._discovered()
        names = [name for name in self._tables if types is None or name in types]
        probes = {name: ("PUT", self._tables[name].address(ABSENT_ID)) for name in names}
        probes["the Media Library"] = ("POST", "/api/upload")
        denied = [
            name
            for name, (method, path) in probes.items()
            if (await self._client.request(method, path, json={})).status == 403
        ]
        return [f"The Strapi token may not write to {', '.join(denied)}. {TOKEN_ADVICE}"] if denied else []

    async def write(
        self,
        current: Document | None,
        wanted: Document,
        created: Callable[[str], None],
        idle: Callable[[], None] = lambda: None,
    ) -> Document | None:
        if current and current.unreadable:
            raise Rejected(f"The entry in Strapi cannot be read, so it is left alone ({current.unreadable}).")
        table = await self._table(wanted.type)
        writer = DocumentWriter(
            table, self._unpublisher, self._read_back, self._max_document_bytes, current, wanted, created
        )
        return await writer.run(idle)

    async def find(self, type_name: str, locale: str, version: Version, marker: str) -> list[str]:
        table = await self._table(type_name)
        if table.type.has_marker and marker:
            return await table.newest("*", MARKER, marker)
        name = table.type.title_field
        title = version.fields.get(name)
        if isinstance(title, str) and len(title) <= STRING_LENGTH and "\0" not in title:
            return await table.newest(locale, name, title)
        return await table.newest(locale)

    async def upload(self, current: Asset | None, wanted: Asset, file: Path | None) -> Asset:
        return await self._media.upload(current, wanted, file)

    async def publish_ahead(self, asset_id: str, locales: Collection[str]) -> None:
        """A file is public once it is uploaded."""

    async def find_assets(self, name: str) -> list[Asset]:
        return await self._media.find(name)

    async def delete_asset(self, asset: Asset) -> None:
        await self._media.delete(asset)

    async def _discovered(self) -> Model:
        async with self._discovering:
            if self._model is None:
                model = await discover(self._client)
                decoders = Decoders(model.schema.shapes)
                self._tables = {
                    name: Table(self._client, model, name, decoders, self._system_fields) for name in model.paths
                }
                self._model = model
            return self._model

    async def _table(self, type_name: str) -> Table:
        await self._discovered()
        if type_name not in self._tables:
            raise UsageError(f"Strapi has no content type {type_name}. Add it, or correct the mapping.")
        return self._tables[type_name]
