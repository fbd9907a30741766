"""Orders to publish or unpublish: sending them, and learning what the server's queue made of them."""

from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import anyio

from migrate.adapters.contentstack.api import NEWER_API, Refusal, entries_route, query, route
from migrate.adapters.contentstack.documents import Saved, publish_rows
from migrate.adapters.contentstack.entries import Entries
from migrate.adapters.contentstack.library import Library
from migrate.adapters.contentstack.records import Record, record, records, text, texts, whole
from migrate.errors import ItemError, OutcomeUnknown, Rejected
from migrate.model.values import ASSETS, Ref
from migrate.tasks import gather

Outcome: TypeAlias = ItemError | None

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0
_PATIENCE = 5  # times the network's timeout


@dataclass(frozen=True)
class Order:
    action: Literal["publish", "unpublish"]
    ref: Ref
    saved: Saved  # an asset has no locale, and with no number its latest version is meant
    locales: tuple[str, ...]  # one, for an entry
    environments: tuple[str, ...]  # by name


class Courier:
    def __init__(self, entries: Entries, library: Library, environment_uids: Mapping[str, str]) -> None:
        self._api = entries.api
        self._entries = entries
        self._library = library
        self._uids = environment_uids

    async def send_one(self, order: Order) -> Outcome:
        targets = {"environments": order.environments, "locales": order.locales}
        if order.ref.type == ASSETS:
            path, body = route("assets", order.ref.id, order.action), {"asset": targets}
        else:
            path, body = entries_route(order.ref.type, order.ref.id, order.action), {"entry": targets}
        try:
            await self._api.call("POST", path, json=body | _version(order))
        except Refusal as refusal:
            return _refused(order, refusal.reason)
        return await self._watch(order)

    async def send_many(self, orders: list[Order]) -> list[Outcome]:
        """The orders share their action, locales and environments. Raises Refusal if none was accepted."""
        first = orders[0]
        items: dict[str, list[Record]] = {}
        for order in orders:
            kind, of_type = (
                ("assets", {}) if order.ref.type == ASSETS else ("entries", {"content_type": order.ref.type})
            )
            items.setdefault(kind, []).append({"uid": order.ref.id} | of_type | _version(order))
        targets = {"locales": first.locales, "environments": [self._uids[name] for name in first.environments]}
        # Under the newer API version, this call would also publish whatever the entries refer to.
        body = await self._api.call("POST", f"/bulk/{first.action}", json=items | targets, budget="bulk")
        try:
            return await self._follow_job(route("bulk", "jobs", text(body.get("job_id")) or "none"), orders)
        except Refusal:  # not every plan has jobs
            return await gather(self._watch, orders)

    async def _follow_job(self, path: str, orders: list[Order]) -> list[Outcome]:
        async for _ in self._polls():
            body = await self._api.get(path, headers=NEWER_API)
            job = record(body.get("job")) or body
            if job.get("status") in ("complete", "failed") or not isinstance(job.get("status"), str):
                break
        else:
            return [_unconfirmed(order) for order in orders]
        summary = record(job.get("summary"))
        flawless = not any(summary.get(key) for key in ("unsuccess", "failed", "skip", "skipped", "approvals"))
        if job.get("status") == "complete" and flawless and whole(summary.get("success")) >= len(orders):
            return [None] * len(orders)
        items = records((await self._api.get(f"{path}/items", headers=NEWER_API)).get("items"))

        async def outcome(order: Order) -> Outcome:
            reasons = (_failure(item) for item in items if item.get("uid") == order.ref.id)
            reason = next(filter(None, reasons), "")
            return _refused(order, reason) if reason else await self._watch(order, failed=job["status"] == "failed")

        return await gather(outcome, orders)

    async def _watch(self, order: Order, *, failed: bool = False) -> Outcome:
        async for attempt in self._polls():
            if await self._shows(order):
                return None
            if failed:
                return _refused(order, "the job failed.")
            if attempt and (rows := await self._queue_rows(order)):
                if reason := next(filter(None, map(_failure, rows)), ""):
                    return _refused(order, reason)
                if all(record(row.get("publish_details")).get("status") == "success" for row in rows):
                    return None
        return _unconfirmed(order)

    async def _shows(self, order: Order) -> bool:
        """Whether the publish records say that the order was carried out."""
        if order.ref.type == ASSETS:
            stored = await self._library.stored(order.ref.id) or {}
            return self._has_rows(order, publish_rows(stored), order.saved.number or whole(stored.get("_version")))
        (locale,) = order.locales
        entry = await self._entries.read_chain(order.ref, locale)
        rows = [row for copy in entry.copies.values() for row in publish_rows(copy)]
        if order.action == "unpublish":
            return self._has_rows(order, rows, 0)
        return entry.live.get(locale) == order.saved and self._has_rows(order, rows, order.saved.number)

    def _has_rows(self, order: Order, rows: list[Record], version: int) -> bool:
        live = {(text(row.get("environment")), text(row.get("locale"))): whole(row.get("version")) for row in rows}
        places = [(self._uids[name], locale) for name in order.environments for locale in order.locales]
        return all(live.get(place) == version if order.action == "publish" else place not in live for place in places)

    async def _queue_rows(self, order: Order) -> list[Record]:
        """The publish queue's newest row for each place of the order; none unless it has them all."""
        try:
            body = await self._api.get("/publish-queue", query({"entry.uid": order.ref.id}))
        except Refusal:
            return []
        queue = sorted(records(body.get("queue")), key=lambda row: text(row.get("created_at")), reverse=True)
        newest = {
            (environment, locale): row
            for row in reversed(queue)
            if record(row.get("entry")).get("uid") == order.ref.id
            for environment in texts(row.get("environment"))
            for locale in texts(row.get("locale"))
        }
        rows = [newest.get((self._uids[name], locale), {}) for name in order.environments for locale in order.locales]
        return rows if all(row.get("action") == order.action for row in rows) else []

    async def _polls(self) -> AsyncIterator[int]:
        deadline = anyio.current_time() + _PATIENCE * self._api.network.timeout
        attempt, pause = 0, _FIRST_PAUSE
        while anyio.current_time() < deadline:
            await anyio.sleep(pause)
            yield attempt
            attempt, pause = attempt + 1, min(_LONGEST_PAUSE, pause * 1.6)


def _version(order: Order) -> Record:
    return {name: value for name, value in zip(("locale", "version"), order.saved, strict=True) if value}


def _failure(item: Record) -> str:
    details = record(item.get("publish_details"))
    if details.get("failure_reason") or details.get("status") in ("failed", "skipped"):
        return str(details.get("failure_reason") or details.get("message") or f"it {details['status']} in the queue.")
    return ""


def _refused(order: Order, reason: str) -> Rejected:
    what = f"the asset {order.ref.id}" if order.ref.type == ASSETS else "it"
    return Rejected(f"Contentstack would not {order.action} {what} in {', '.join(order.locales)}: {reason}")


def _unconfirmed(order: Order) -> OutcomeUnknown:
    return OutcomeUnknown(f"Contentstack's publish queue has not yet come to {order.action} it. Run again later.")
