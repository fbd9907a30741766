"""What a stack holds beside its entries and assets, and no run carries: variants, releases and schedules."""

from collections.abc import Awaitable, Callable, Collection, Iterator
from datetime import UTC, datetime

from migrate.adapters.contentstack.api import NEWER_API, Api, Refusal, query
from migrate.adapters.contentstack.export_folder import ExportFolder
from migrate.adapters.contentstack.paging import PAGE
from migrate.adapters.contentstack.records import Record, record, records, text, texts, whole
from migrate.errors import AuthError, MigrateError
from migrate.model.account import Uncarried
from migrate.tasks import gather

Findings = tuple[list[Uncarried], list[str]]
"""What was found, and a sentence for each thing that could not be checked."""

_NOT_IN_PLAN = (403, 404, 422)
_ENDED = ("success", "failed", "cancel", "reject")
_MOST_UNLISTED = 100_000


async def in_stack(api: Api) -> Findings:
    """Takes three requests, however much there is."""
    unchecked: list[str] = []

    async def ask(question: tuple[str, Callable[[Api], Awaitable[list[Uncarried]]]]) -> list[Uncarried]:
        what, read = question
        try:
            return await read(api)
        except MigrateError as error:
            if not (isinstance(error, Refusal) and error.status in _NOT_IN_PLAN):
                cause = "the token may not read them" if isinstance(error, AuthError) else "it gave no usable answer"
                unchecked.append(f"Contentstack could not be asked for {what}: {cause}.")
            elif error.status == 403:
                unchecked.append(f"Contentstack does not show {what}: the plan lacks them, or the token may not.")
            return []

    questions = [("entry variants", _types_with_variants), ("releases", _releases), ("schedules", _schedules)]
    return [case for found in await gather(ask, questions) for case in found], sorted(unchecked)


async def _first_page(
    api: Api, path: str, params: dict[str, str] | None = None, headers: dict[str, str] | None = None
) -> Record:
    paging = {"limit": str(PAGE), "include_count": "true"}
    return await api.get(path, paging | (params or {}), headers=headers, expects_error=True)


async def _types_with_variants(api: Api) -> list[Uncarried]:
    """The variants themselves would take a request for each entry and locale."""
    groups = records((await _first_page(api, "/variant_groups")).get("variant_groups"))
    uses = (use for group in groups for use in records(group.get("content_types")))
    names = {text(use.get("uid")) for use in uses if use.get("status", "linked") == "linked"}
    return [Uncarried("types with variants", name, name) for name in sorted(names - {""})]


async def _releases(api: Api) -> list[Uncarried]:
    body = await _first_page(api, "/releases")
    rows = records(body.get("releases"))
    found = [Uncarried("releases", text(row.get("name")) or text(row.get("uid"))) for row in rows]
    return found + [Uncarried("releases", "others")] * _unlisted(body, rows)


async def _schedules(api: Api) -> list[Uncarried]:
    now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    # Jobs are listed only by the newer API.
    body = await _first_page(api, "/publish-queue", query({"scheduled_at": {"$gte": now}}), NEWER_API)
    rows = records(body.get("queue"))
    due = [row for row in rows if text(row.get("scheduled_at")) >= now]
    found = [
        _schedule(row)
        for row in due
        if not text(record(row.get("publish_details")).get("status")).lower().startswith(_ENDED)
    ]
    # If the server ignored the query, its count is that of the whole queue.
    return found + [Uncarried("schedules", "others")] * (_unlisted(body, rows) if due == rows else 0)


def _schedule(row: Record) -> Uncarried:
    entry = record(row.get("entry"))
    name = f"{text(entry.get('title')) or text(entry.get('uid'))} on {text(row.get('scheduled_at'))[:10]}"
    type_name, locale = text(record(row.get("content_type")).get("uid")), next(iter(texts(row.get("locale"))), "")
    return Uncarried("schedules", name, type_name, text(entry.get("uid")), locale)


def _unlisted(body: Record, rows: list[Record]) -> int:
    return min(max(0, whole(body.get("count")) - len(rows)), _MOST_UNLISTED)


def in_export(folder: ExportFolder, defined_types: Collection[str]) -> Findings:
    found = list(_exported(folder, defined_types))
    return found, ["An export holds no releases and no schedules, so any that the stack has are not counted."]


def _exported(folder: ExportFolder, defined_types: Collection[str]) -> Iterator[Uncarried]:
    for type_name in folder.entry_types():
        for locale, place in folder.entry_locales(type_name).items():
            if type_name not in defined_types:
                own = (each for each in folder.entries(place) if each.get("locale", locale) == locale)
                yield from (Uncarried("undeclared types", type_name, type_name, each["uid"], locale) for each in own)
            for uid in folder.variants(type_name, locale):
                yield Uncarried("variants", type_name, type_name, uid, locale)
