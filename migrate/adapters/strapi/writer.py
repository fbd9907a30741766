"""Takes one document from what it is to what is wanted.

Every write lands on the draft, and publishing copies the whole draft. So a published version is written first, in
the request that publishes it, and a draft that differs from it is written over it afterwards.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import msgspec

from migrate.adapters.strapi.api import reason, write_failure
from migrate.adapters.strapi.compare import differing
from migrate.adapters.strapi.decode import Undecodable
from migrate.adapters.strapi.encode import Encoder, check_names
from migrate.adapters.strapi.read_back import ReadBack
from migrate.adapters.strapi.schema import FALLBACK, MARKER, Raw, holds_hidden, shapes_of
from migrate.adapters.strapi.shared_fields import agreed
from migrate.adapters.strapi.table import Row, Rows, Table, is_row, url
from migrate.adapters.strapi.unpublish import Unpublisher
from migrate.errors import OutcomeUnknown, Rejected
from migrate.model.document import SLOTS, Document, Slot, Version
from migrate.model.values import ASSETS, Fields, Group, Ref, leaves

_BODY_ADVICE = "Raise jsonLimit of strapi::body in config/middlewares, and max_document_bytes under [strapi] to match."


class _Gone(Rejected):
    def __init__(self) -> None:
        super().__init__("The entry was deleted in Strapi while this run was going on. Run again.")


class DocumentWriter:
    def __init__(
        self,
        table: Table,
        unpublisher: Unpublisher,
        read_back: ReadBack,
        max_bytes: int,
        current: Document | None,
        wanted: Document,
        created: Callable[[str], None],
    ) -> None:
        self._table = table
        self._type = table.type
        self._unpublisher = unpublisher
        self._read_back = read_back
        self._max_bytes = max_bytes
        self._wanted = wanted
        self._created = created
        self._id = current.id if current else ""
        self._rows = _rows(current)  # what Strapi holds, as far as is known
        self._before = dict(self._rows)
        self._outdated: set[Slot] = set()  # to be read again before anything is decided from it
        self._inexact: set[Slot] = set()  # to be read again for the result
        self._problems: list[str] = []

        fields = self._type.fields.values()
        self._names = [field.name for field in fields if field.access == "read-write"]
        self._shared = [name for name in self._names if self._type.fields[name].shared]
        self._guarded = {
            name
            for name in self._names
            if current and any(holds_hidden(shape, table.schema.shapes) for shape in shapes_of(self._type.fields[name]))
        }
        self._guarded_shared = self._guarded.intersection(self._shared)
        # Rows can differ in shared values that `current` does not show: hidden ones, and a published row's marker.
        self._hidden_shared = bool(current) and any(field.shared and field.access == "hidden" for field in fields)
        self._unseen_shared = self._hidden_shared or (
            self._type.has_marker and any(slot == "published" for _, slot in self._rows)
        )
        self._locales = sorted(wanted.locales, key=lambda locale: locale != table.schema.default_locale)
        self._agreed = {
            slot: agreed(
                self._shared,
                {locale: row.version.fields for (locale, each), row in self._rows.items() if each == slot},
                {each: version.fields for each in self._locales if (version := wanted.locales[each].version(slot))},
            )
            for slot in SLOTS
        }
        # A new document's writes need no answer but its id, unless Strapi may drop a link from a shared field.
        self._reads_later = (
            read_back.is_worthwhile
            and not (current or self._type.singleton)
            and not any(self._shares_links(row.version.fields) for row in _rows(wanted).values())
        )

    async def run(self, idle: Callable[[], None]) -> Document | None:
        try:
            with self._read_back.writing():
                if self._type.singleton:
                    await self._check_single()
                for locale in self._locales:
                    await (self._write_versions(locale) if self._type.drafts else self._write_only_row(locale))
                await self._restore_shared()
                await self._remove_locales()
            if self._reads_later and self._id:
                idle()
                await self._read_with_others()
            self._outdated |= self._inexact
            await self._refresh()
        except Undecodable as error:
            raise Rejected(f"The entry in Strapi cannot be read ({error}).") from None
        if self._problems:
            raise Rejected(" ".join(dict.fromkeys(self._problems)))
        return self._table.whole(self._id, self._rows)

    async def _write_versions(self, locale: str) -> None:
        wanted = self._wanted.locales[locale]
        await self._refresh()
        earlier = self._rows.get((locale, "draft"))
        published = self._goal(locale, "published")
        draft = self._goal(locale, "draft")
        went_live = False
        if published and not wanted.published_unknown and not self._holds(locale, "published"):
            follows = bool(draft and differing(self._names, draft.version.fields, published.version.fields))
            with self._noting_refusal():
                await self._put(locale, "published", published, temporary=follows)
                went_live = True
            if went_live and not follows:
                return
        await self._refresh()
        if draft and not self._holds(locale, "draft"):
            with self._noting_refusal():
                try:
                    await self._put(locale, "draft", draft)
                except Rejected as refusal:
                    if went_live and earlier and not isinstance(refusal, _Gone):
                        with self._noting_refusal():
                            await self._put(locale, "draft", earlier)
                    raise
        if not (published or wanted.published_unknown) and (locale, "published") in self._rows:
            with self._noting_refusal():
                await self._unpublish(locale)

    async def _write_only_row(self, locale: str) -> None:
        await self._refresh()
        goal = self._goal(locale, "published")
        if goal:
            if not self._holds(locale, "published"):
                with self._noting_refusal():
                    await self._put(locale, "published", goal)
        elif not (self._wanted.locales[locale].published_unknown and (locale, "published") in self._rows):
            self._problems.append(
                f"{self._type.name} has no drafts, so it cannot hold {locale} unpublished. "
                "Publish the entry at its source, or turn on Draft & Publish for the type."
            )

    async def _restore_shared(self) -> None:
        """A later locale's write may have changed the shared fields of an earlier one's draft."""
        if not self._type.drafts or self._problems:
            return
        for locale in self._locales[:-1]:
            await self._refresh()
            if (goal := self._goal(locale, "draft")) and not self._holds(locale, "draft", self._shared):
                with self._noting_refusal():
                    await self._put(locale, "draft", goal)

    async def _remove_locales(self) -> None:
        unwanted = sorted({locale for locale, _ in self._before} - set(self._locales))
        if self._problems and all(locale in unwanted for locale, _ in self._rows):
            return  # what was to replace them did not arrive, and the document would go with them
        if unwanted and not self._locales and not self._type.singleton:
            unwanted = ["*"]
        for locale in unwanted:
            with self._noting_refusal():
                address = url(self._table.address(self._id), [self._table.in_locale(locale)])
                reply = await self._table.client.request("DELETE", address)
                if not reply.ok:
                    raise write_failure(reply, "to delete the entry" if locale == "*" else f"to delete {locale}")
                self._rows = {key: row for key, row in self._rows.items() if locale not in ("*", key[0])}

    async def _unpublish(self, locale: str) -> None:
        await self._refresh()
        draft = self._rows.get((locale, "draft"))
        if draft is None:
            raise Rejected(f"{locale} was left published, since it has no draft and nothing of it would remain.")
        await self._unpublisher.unpublish(self._table, self._id, locale)
        del self._rows[locale, "published"]
        await self._read("draft")
        if (locale, "draft") in self._rows:
            return
        self._unpublisher.distrust(self._table)
        await self._read("published")
        if not self._rows:
            self._id = ""
        await self._put(locale, "draft", draft)
        raise Rejected(
            f"Strapi deleted the draft of {locale} when it was asked to unpublish it. The draft was put back, but "
            "check its private fields and the links to it. Unpublish entries of this type in the admin panel."
        )

    async def _check_single(self) -> None:
        """A single type's address names no document, so a write would create or overwrite whichever is there."""
        found = await self._table.newest("*")
        if self._id and self._id not in found and any(slot == "draft" for _, slot in self._rows):
            raise _Gone
        if found and not self._id and self._locales:
            raise Rejected(f"{self._type.name} is a single type and already has an entry in Strapi.")

    def _goal(self, locale: str, slot: Slot) -> Row | None:
        wanted = self._wanted.locales[locale]
        if (version := wanted.version(slot)) is None:
            return None
        return Row(
            Version(version.fields | self._agreed[slot]),
            self._wanted.marker if self._type.has_marker else "",
            wanted.inherited if self._table.has_fallback else "",
        )

    def _holds(self, locale: str, slot: Slot, names: list[str] | None = None) -> bool:
        row, goal = self._rows.get((locale, slot)), self._goal(locale, slot)
        asked = self._wanted.locales[locale].version(slot)
        if not (row and goal and asked):
            return False
        if (slot == "draft" or not self._type.drafts) and (row.marker, row.inherited) != (goal.marker, goal.inherited):
            return False
        changed = differing(self._names if names is None else names, row.version.fields, goal.version.fields)
        return not differing(changed, row.version.fields, asked.fields)

    async def _put(self, locale: str, slot: Slot, goal: Row, temporary: bool = False) -> None:
        self._check_locale(locale)
        fields = goal.version.fields
        check_names(self._type.fields, fields)
        draft = self._rows.get((locale, "draft"))
        if draft is None and (self._hidden_shared or self._guarded_shared) and await self._table.is_early_release():
            raise Rejected(
                f"Adding {locale} could blank fields that all locales share and that cannot be read. "
                "Upgrade Strapi, or add the locale in its admin panel."
            )
        if draft is None and self._id and self._type.drafts and self._unsettled(fields, self._rows):
            # Strapi fills a new locale's shared fields from any of the other rows, a draft's too. So the locale starts
            # as a draft, and is put right before it is published.
            await self._send(locale, "draft", goal, [n for n in self._names if n not in self._guarded_shared], False)
            await self._refresh()
            draft = self._rows.get((locale, "draft"))
            if draft and slot == "draft" and not differing(self._names, draft.version.fields, fields):
                return
        if draft:
            names = differing(self._names, draft.version.fields, fields)
        else:
            names = [name for name in self._names if name not in self._guarded_shared]
        await self._send(locale, slot, goal, names, temporary)

    def _unsettled(self, fields: Fields, rows: Rows) -> bool:
        """Whether some row may hold other shared values than these."""
        others = [row.version.fields for row in rows.values()]
        return bool(self._guarded_shared) or any(differing(self._shared, other, fields) for other in others)

    async def _send(self, locale: str, slot: Slot, goal: Row, names: list[str], temporary: bool) -> None:
        table, draft = self._table, self._rows.get((locale, "draft"))
        data = await self._data(locale, goal, names, temporary)
        what = f"to publish {locale}" if slot == "published" else f"the draft of {locale}"
        if len(msgspec.json.encode({"data": data})) > self._max_bytes:
            raise Rejected(f"{locale} is larger than the {self._max_bytes:,} bytes that Strapi takes. {_BODY_ADVICE}")
        answered = slot if self._type.drafts else "draft"
        method, address = "PUT" if self._id or self._type.singleton else "POST", table.address(self._id)
        terms = [f"status={answered}", table.in_locale(locale)]
        repeatable = draft is not None  # PostgreSQL lets two requests that overlap both create the locale
        if self._reads_later:
            reply = await table.client.request(method, url(address, terms), json={"data": data}, repeatable=repeatable)
        else:
            reply = await table.populated(method, address, terms, data, repeatable)
        if reply.status == 404 and self._id:
            raise _Gone
        if not reply.ok:
            if reply.status == 500 and self._id:  # a hook may have failed after the write
                self._outdated.update(table.slots)
            raise write_failure(reply, what, _advice(reply.status, reason(reply)))
        raw = reply.body.get("data") if isinstance(reply.body, dict) else None
        if raw is None or not is_row(raw):
            raise OutcomeUnknown(f"Strapi's answer to a write of {self._type.name} held no entry.")
        if not self._id:
            self._id = raw["documentId"]
            self._created(self._id)
        earlier = dict(self._rows)
        if self._reads_later:
            self._rows |= {(locale, each): goal for each in ("draft", slot if self._type.drafts else "published")}
        else:
            await self._record(locale, answered, goal, raw)
        await self._follow_siblings(locale, answered, goal, earlier)

    async def _follow_siblings(self, locale: str, slot: Slot, goal: Row, earlier: Rows) -> None:
        """After a write, Strapi may have copied its shared fields to the other locales' rows of that status."""
        siblings = {key: row for key, row in earlier.items() if key[0] != locale and key[1] == slot}
        if not siblings:
            return
        fields = goal.version.fields
        marked = all(row.marker == goal.marker for row in earlier.values())
        if self._shares_links(fields) or not marked or self._unsettled(fields, earlier):
            self._outdated.add(slot)
        elif self._reads_later or self._unseen_shared or self._table.always_touches_siblings:
            self._inexact.add(slot)
        elif self._table.always_touches_siblings is None:
            await self._read(slot)
            self._table.always_touches_siblings = any(self._rows.get(key) != row for key, row in siblings.items())

    def _shares_links(self, fields: Fields) -> bool:
        """Each locale links to its own row of a target, so to Strapi a shared link never looks the same in two."""
        values = (leaf for name in self._shared for leaf in leaves(fields.get(name)))
        return any(isinstance(value, Ref) and value.type != ASSETS for value in values)

    async def _data(self, locale: str, goal: Row, names: list[str], temporary: bool) -> Raw:
        table, draft = self._table, self._rows.get((locale, "draft"))
        with_ids: Raw = {}
        if draft and self._guarded.intersection(names):
            rows = await table.rows_of([self._id], "draft")
            with_ids = next((raw for raw in rows if table.locale_of(raw) == locale), {})
        held = [row.version.fields for row in self._before.values()]
        encoder = Encoder(table.schema.shapes, table.decoders, held, temporary)
        data = encoder.fields((self._type.fields[name] for name in names), goal.version.fields, with_ids)
        if self._type.has_marker and (draft is None or draft.marker != goal.marker):
            data[MARKER] = goal.marker or None
        if table.has_fallback and (draft is None or draft.inherited != goal.inherited):
            data[FALLBACK] = goal.inherited or None
        return data

    async def _record(self, locale: str, slot: Slot, goal: Row, raw: Raw) -> None:
        try:
            written = self._table.rows_by_key(await self._table.completed([raw], slot), slot)
        except Undecodable:  # a custom controller's answer; giving up here could leave the draft replaced
            written = {}
        if (locale, slot) not in written:
            self._outdated.update(self._table.slots)
            return
        self._rows |= written
        if slot == "published":
            row = written[locale, slot]
            fields = {name: value for name, value in row.version.fields.items() if name != "publishedAt"}
            if differing(self._names, fields, goal.version.fields):  # links to what is not live are in the draft only
                fields = goal.version.fields
                # Strapi mends a link to the entry itself only after it has built its answer.
                mended_later = Ref(self._type.name, self._id) in leaves(Group(fields))
                self._inexact.update(SLOTS if mended_later else ["draft"])
            self._rows[locale, "draft"] = row._replace(version=Version(fields, row.version.updated_at))

    async def _refresh(self) -> None:
        if not self._id:
            return
        known = bool(self._rows)
        for slot in sorted(self._outdated):
            await self._read(slot)
        if known and not self._rows:
            raise _Gone

    async def _read(self, slot: Slot) -> None:
        fresh = self._table.rows_by_key(await self._table.rows_of([self._id], slot), slot)
        others = {key: row for key, row in self._rows.items() if key[1] != slot and self._type.drafts}
        self._rows = others | fresh
        self._outdated.discard(slot)
        self._inexact.discard(slot)

    async def _read_with_others(self) -> None:
        self._rows, self._outdated, self._inexact = {}, set(), set()
        for slot, raws in (await self._read_back.rows_of(self._table, self._id)).items():
            self._rows |= self._table.rows_by_key(raws, slot)
        if not self._rows:
            raise _Gone

    def _check_locale(self, locale: str) -> None:
        """Strapi would store any code, and show the entry nowhere."""
        schema = self._table.schema
        if locale not in schema.locales:
            raise Rejected(f"Strapi has no locale {locale}. Add it under Settings > Internationalization.")
        if not self._type.localized and locale != schema.default_locale:
            raise Rejected(f"{self._type.name} is not localized, so it cannot hold {locale}. Turn on its localization.")

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        try:
            yield
        except _Gone:
            raise
        except Rejected as refusal:
            self._problems.append(str(refusal))


def _rows(document: Document | None) -> Rows:
    """A published row that stands in for a missing draft is left out: Strapi would start that draft from nothing."""
    if document is None:
        return {}
    return {
        (locale, slot): Row(version, document.marker, localization.inherited)
        for locale, localization in document.locales.items()
        for slot in SLOTS
        if (version := localization.version(slot)) and not (slot == "draft" and version.stamp)
    }


def _advice(status: int, refusal: str) -> str:
    if status == 413:
        return _BODY_ADVICE
    if refusal.startswith("Invalid key id"):
        return "This Strapi release cannot change a component and keep its private fields. Upgrade it."
    return ""
