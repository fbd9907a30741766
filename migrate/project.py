"""A user's project folder (config, mappings and state), and the connections that it describes."""

import shutil
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

import structlog
from filelock import FileLock, Timeout

from migrate import mapping
from migrate.adapters.contentstack import REGIONS, Contentstack, Export
from migrate.adapters.http import Network
from migrate.adapters.strapi import Strapi
from migrate.config import Config, Secrets, load_config
from migrate.engine.failures import full_disk_error
from migrate.engine.policy import Policy
from migrate.engine.workspace import Workspace
from migrate.errors import Locked, UsageError
from migrate.journal.journal import Journal
from migrate.journal.stage import Stage
from migrate.tasks import gather
from migrate.userfiles import suggest

log = structlog.get_logger()

SIDES = ("contentstack", "strapi")
_TOKENS = ("CONTENTSTACK_MANAGEMENT_TOKEN", "CONTENTSTACK_AUTHTOKEN", "CONTENTSTACK_OAUTH_TOKEN")


@dataclass
class Project:
    folder: Path
    config: Config
    network: Network

    @classmethod
    def of(cls, folder: Path, config: Config) -> "Project":
        return cls(folder, config, Network(config.network.timeout, config.network.attempts))

    @classmethod
    def open(cls, config_path: Path) -> "Project":
        return cls.of(config_path.parent, load_config(config_path))

    @cached_property
    def secrets(self) -> Secrets:
        return Secrets(self.folder)

    @cached_property
    def mappings(self) -> mapping.MappingFiles:
        return mapping.load(self.folder / "mappings")

    @property
    def state(self) -> Path:
        return self.folder / "state"

    @property
    def journal_path(self) -> Path:
        return self.state / "journal.sqlite"

    def contentstack(self, files: mapping.MappingFiles | None = None, environment: str = "") -> Contentstack | Export:
        settings = self.config.contentstack
        environment = files.environment if files else environment
        system_fields = files.system_fields[0] if files else frozenset()
        custom_assets = files.site.custom_assets if files else "media"
        if settings.export is not None:
            return Export(
                self.folder / Path(settings.export).expanduser(),
                environment=environment,
                branch=settings.branch,
                custom_assets=custom_assets,
                system_fields=system_fields,
                publish_newer_drafts=settings.publish_newer_drafts,
                download_missing_assets=settings.download_missing_assets,
                asset_hosts=settings.asset_hosts,
                network=self.network,
            )
        api_key = self.secrets.require("CONTENTSTACK_API_KEY")[1]
        name, token = self.secrets.require(*_TOKENS)
        return Contentstack(
            url=warn_if_plain(settings.url or REGIONS[settings.region or ""]),
            api_key=api_key,
            token=token,
            token_kind="management" if name == _TOKENS[0] else "authtoken" if name == _TOKENS[1] else "oauth",
            environment=environment,
            also_publish_to=files.also if files else (),
            branch=settings.branch,
            allow_stack_wide_writes=settings.allow_stack_wide_writes,
            custom_assets=custom_assets,
            system_fields=system_fields,
            publish_newer_drafts=settings.publish_newer_drafts,
            rate=settings.rate,
            rate_share=settings.rate_share,
            asset_hosts=settings.asset_hosts,
            network=self.network,
        )

    def strapi(self, files: mapping.MappingFiles | None = None) -> Strapi:
        settings = self.config.strapi
        return Strapi(
            warn_if_plain(settings.url),
            self.secrets.require("STRAPI_API_TOKEN")[1],
            network=self.network,
            prefix=settings.prefix,
            concurrency=settings.concurrency,
            asset_hosts=settings.asset_hosts,
            system_fields=files.system_fields[1] if files else frozenset(),
            ignored_fields=files.ignored(1) if files else None,
            mapped_fields=files.mapped(1) if files else None,
            public_url=settings.public_url,
            trusted_types=settings.trusted_types,
            max_document_bytes=settings.max_document_bytes,
            max_asset_bytes=settings.max_asset_bytes,
        )

    def policy(self, to: str | None = None) -> Policy:
        sync = self.config.sync
        policy = Policy(SIDES.index(to) if to else None, deletes=sync.deletes)
        if sync.conflicts == "hold" or sync.conflicts == "newest":
            return replace(policy, conflicts=sync.conflicts)
        return replace(policy, conflicts=SIDES.index(sync.conflicts))

    @contextmanager
    def locked_journal(self) -> Iterator[Journal]:
        with self._explaining_full_disk(), ExitStack() as stack:
            self.state.mkdir(mode=0o700, exist_ok=True)
            with suppress(PermissionError):  # a mounted volume may be another user's
                self.state.chmod(0o700)
            try:
                stack.enter_context(FileLock(self.state / "lock", timeout=0, mode=0o600))
            except Timeout:
                raise Locked(f"Another run is using {self.state}. Wait for it to end; the lock ends with it.") from None
            yield stack.enter_context(Journal(self.journal_path))

    @contextmanager
    def _explaining_full_disk(self) -> Iterator[None]:
        """The stage and files in transit lie on the journal's disk, and may be the first to find it full."""
        try:
            yield
        except Exception as raised:
            if full := full_disk_error(raised, self.state):
                raise full from None
            raise

    @asynccontextmanager
    async def workspace(self, policy: Policy, *, writes: bool) -> AsyncIterator[Workspace]:
        """Takes the lock, connects, and checks the mappings against both schemas."""
        files = self.mappings
        if writes and policy.writable[0] and self.config.contentstack.export is not None:
            raise UsageError(
                "An export is read-only. Use `run --to strapi`, or give [contentstack] a region or url in the config."
            )
        async with AsyncExitStack() as stack:
            journal = stack.enter_context(self.locked_journal())
            adapters = (self.contentstack(files), self.strapi(files))
            for adapter in adapters:
                await stack.enter_async_context(adapter)
            first, second = await gather(lambda adapter: adapter.schema(), adapters)
            compiled = mapping.compile_mapping(files, (first, second))
            scratch = self.state / "scratch"
            shutil.rmtree(scratch, ignore_errors=True)  # a killed run's
            scratch.mkdir(mode=0o700)
            kept = self.state / "files"
            kept.mkdir(mode=0o700, exist_ok=True)
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            (scratch / "stage.sqlite").touch(mode=0o600)
            stage = stack.enter_context(closing(Stage(scratch / "stage.sqlite")))
            yield Workspace(compiled, adapters, journal, stage, _resolved(policy, compiled), scratch, kept)


def _resolved(policy: Policy, compiled: mapping.Mapping) -> Policy:
    """`--type` and `--locale` take either side's name."""
    types = {name: rule.name for rule in compiled.types for name in (*(each.name for each in rule.types), rule.name)}
    types["assets"] = "assets"
    codes = {code for rule in compiled.types for locales in rule.locales for code in locales}
    for name in policy.types - types.keys():
        raise UsageError(f"No mapping is named `{name}`.{suggest(name, types)}")
    locales: set[str] = set()
    for name in policy.locales:
        if not (spelt := {code for code in codes if code.lower() == name.lower().replace("_", "-")}):
            raise UsageError(f"The locale `{name}` is not mapped. The mapped ones are {', '.join(sorted(codes))}.")
        locales |= spelt
    return replace(policy, types=frozenset(types[name] for name in policy.types), locales=frozenset(locales))


def warn_if_plain(url: str) -> str:
    parts = urlsplit(url)
    try:
        loopback = ip_address(parts.hostname or "").is_loopback
    except ValueError:
        loopback = parts.hostname == "localhost"
    if parts.scheme == "http" and not loopback:
        log.warning("plain HTTP: tokens and content travel unencrypted; use https", host=parts.hostname)
    return url
