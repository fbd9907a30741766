"""Takes a run back: restores what it changed or deleted, then removes what it created."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from msgspec.structs import replace

from migrate import richtext
from migrate.engine import guards, scan
from migrate.engine.bases import version_of
from migrate.engine.compare import arrived, refs_in, same, without_links
from migrate.engine.controls import INTERRUPTED, Controls
from migrate.engine.operations import is_removal, operations
from migrate.engine.policy import Guards
from migrate.engine.run import reporting
from migrate.engine.stores import resembles
from migrate.engine.workspace import Workspace
from migrate.errors import ItemError, MigrateError
from migrate.journal.records import Write
from migrate.journal.tables import Run
from migrate.model.document import SLOTS, Document, Localization, Version
from migrate.model.report import Item, Report
from migrate.model.sides import BOTH, Side, other, pair
from migrate.model.values import ASSETS, Fields, Group, Ref, RichText, Single, Value, leaves

_TOUCHED = "An editor or a later run has changed it since, so it was left as it is."
_IN_USE = "Content that stays links to it, so it was left as it is."
_UNMAPPED = "Its type is no longer mapped, so it was left as it is."
_NEXT = (
    "The changes that this run carried are still on the side that they came from, so the next run or sync carries "
    "them again. To prevent that, change them there, or narrow the mappings, first."
)

Place = tuple[int, Side]


async def undo(work: Workspace, target: Run, limits: Guards, controls: Controls, *, dry_run: bool) -> Report:
    async with reporting(work, "undo", dry_run=dry_run) as (report, run):
        guards.check_binding(work, limits)
        report.notices += [f"This takes back run {target.id} ({target.command}).", _NEXT]
        async with controls.interruptible():
            await scan.scan(work, list(work.mapping.types), controls.progress("Reading", None))
        undoing = _Undo(work, target.id, controls)
        undoing.assess()
        if run:
            await undoing.carry_out(run.id)
            target.undone = not undoing.failed
            work.journal.history.save(target)
    return report


@dataclass
class _Undo:
    work: Workspace
    run: str
    controls: Controls
    places: dict[Place, Ref] = field(default_factory=dict)  # what is to be taken back, and where it now is
    new_ids: dict[tuple[Side, Ref], Ref] = field(default_factory=dict)  # of what was deleted and is made again
    failed: set[int] = field(default_factory=set)

    def _write(self, place: Place) -> Write:
        write = self.work.journal.write(self.run, *place)
        assert write
        return write

    def assess(self) -> None:
        work = self.work
        resumed = bool(work.journal.get(f"undoing {self.run}"))
        droppable: set[tuple[Side, Ref]] = set()  # links to these may have vanished through no editor's doing
        for place in work.journal.writes_to_undo(self.run):
            write, side = self._write(place), place[1]
            known = write.after or write.before
            if known and (write.link_before.refs[0].type, write.link_before.refs[1].type) in work.rules:
                ref = known.ref if write.after and write.after.id else self._find(side, write, resumed) or known.ref
                self.places[place] = ref
                if write.before and ref != write.before.ref:
                    self.new_ids[side, write.before.ref] = ref
                if resumed or any(map(is_removal, operations(work.world, side, write.before, write.after))):
                    droppable |= {(side, ref), (side, known.ref)}
            elif known:
                work.report(place[0], Item(known.type, known.id, {work.traits[side].name: known.id}, skipped=_UNMAPPED))
        for place, ref in list(self.places.items()):
            if place in self.places and not self._untouched(
                place, work.stage.document(place[1], ref), droppable, resumed
            ):
                self._leave(place[0], _TOUCHED)
        self._keep_what_is_in_use()
        for place, ref in self.places.items():
            current = work.stage.document(place[1], ref)
            steps = operations(work.world, place[1], current, self._wanted(place, current), detailed=True)
            item = work.stage.item(place[0]) or self._item(place)
            work.report(place[0], replace(item, operations=item.operations + steps))

    def _find(self, side: Side, write: Write, resumed: bool) -> Ref | None:
        """What a create with no recorded outcome left behind: the run's, or that of an undo that was cut short."""
        stage, sought = self.work.stage, write.after or (write.before if resumed else None)
        if not sought or stage.has(side, sought.ref):
            return None
        linked = {link.refs[side] for link in self.work.journal.summaries()} | set(self.places.values())
        for ref in (Ref(sought.type, each) for each in stage.ids(side, sought.type)):
            found = None if ref in linked else stage.document(side, ref)
            if found and (resembles(found, sought) or resembles(found, _skeleton(sought, None, drafts=True))):
                return ref
        return None

    def _untouched(
        self, place: Place, current: Document | None, droppable: set[tuple[Side, Ref]], resumed: bool
    ) -> bool:
        work, write, side = self.work, self._write(place), place[1]
        link = work.journal.link(place[0])
        # Where a write was cut short, any mixture of its two ends is ours.
        midway = resumed or bool(link and link.intent)
        states = [write.after, self._wanted(place, current)] if midway else [write.after]
        if not current:
            return not write.before or any(not (state and state.locales) for state in states)
        known = work.mapping.schemas[side].types[current.type].fields
        for code in {*current.locales, *(write.after.locales if write.after else ())}:
            for slot in SLOTS:
                held = version_of(current, code, slot)
                ours = [version_of(state, code, each) for state in states for each in (SLOTS if midway else (slot,))]
                if not held and all(ours):
                    return False
                for name in (name for name, each in known.items() if held and each.access == "read-write"):
                    value = held.fields.get(name) if held else None
                    if not any(
                        self._is(side, each.fields.get(name), value, droppable, midway) for each in ours if each
                    ):
                        return False
        return True

    def _is(self, side: Side, ours: Value, held: Value, droppable: set[tuple[Side, Ref]], midway: bool) -> bool:
        if same(ours, held):
            return True
        missing = set(refs_in(ours)) - set(refs_in(held))
        return (midway or all((side, ref) in droppable for ref in missing)) and arrived(ours, held, links_may_drop=True)

    def _item(self, place: Place) -> Item:
        work, write, side = self.work, self._write(place), place[1]
        refs = pair(side, self.places[place], write.link_before.refs[other(side)])
        return work.item(
            refs, pair(side, work.stage.document(side, refs[side]) or write.before, work.documents(refs)[other(side)])
        )

    def _leave(self, key: int, reason: str) -> None:
        for place in [(key, side) for side in BOTH if (key, side) in self.places]:
            self.work.report(key, replace(self._item(place), skipped=reason))
            del self.places[place]

    def _keep_what_is_in_use(self) -> None:
        """Removing it would empty a field of an entry that stays."""
        stage = self.work.stage
        created = {(place[1], ref): place[0] for place, ref in self.places.items() if not self._write(place).before}
        undone = {(place[1], ref) for place, ref in self.places.items()}
        everything = (
            (side, Ref(name, each))
            for side in {side for side, _ in created}
            for name in stage.counts(side)
            for each in stage.ids(side, name)
        )
        staying = [each for each in everything if each not in undone]
        while staying:
            side, ref = staying.pop()
            for target in self._links_of(side, stage.document(side, ref)):
                if key := created.pop((side, target), None):
                    self._leave(key, _IN_USE)
                    staying.append((side, target))

    def _links_of(self, side: Side, document: Document | None) -> Iterator[Ref]:
        versions = (each.version(slot) for each in document.locales.values() for slot in SLOTS) if document else ()
        for leaf in (leaf for version in versions if version for leaf in leaves(Group(version.fields))):
            if isinstance(leaf, Ref):
                yield leaf
            elif isinstance(leaf, RichText | str):
                refs, urls = richtext.mentions(leaf)
                yield from refs
                yield from (Ref(ASSETS, each) for url in urls if (each := self.work.world.asset_at(side, url)))

    def _wanted(self, place: Place, current: Document | None) -> Document:
        before, ref, side = self._write(place).before, self.places[place], place[1]
        document_id = current.id if current else ""
        if not before:
            return Document(ref.type, document_id, {})
        ids = {old: new for (where, old), new in self.new_ids.items() if where == side}
        locales = {
            code: replace(
                each,
                **{slot: Version(_relinked(version.fields, ids)) for slot in SLOTS if (version := each.version(slot))},
            )
            for code, each in before.locales.items()
        }
        return Document(ref.type, document_id, locales, before.marker)

    async def carry_out(self, own_run: str) -> None:
        work = self.work
        with work.journal.checkpoint(durable=True):
            work.journal.set(f"undoing {self.run}", "begun")
        restored = [place for place in self.places if self._write(place).before]
        removed = [place for place in self.places if not self._write(place).before]
        advance = self.controls.progress("Writing", 3 * len(restored) + len(removed))
        at_once = max(work.traits[side].in_flight for _, side in self.places) if self.places else 1
        # First all must exist, then be linked and published; a link to what was published later needs one more pass.
        passes = [(restored, True), (restored, False), (restored, False)]
        passes += [
            ([place for place in removed if (self.places[place].type == ASSETS) == files], False)
            for files in (False, True)
        ]
        for places, bare in passes:

            async def step(place: Place, bare: bool = bare) -> None:
                if place[0] not in self.failed and not self.controls.stop.is_set():
                    await self._step(own_run, place, bare)
                advance(1)

            await scan.for_each(places, step, at_once)
            if self.controls.stop.is_set():
                raise MigrateError(INTERRUPTED)
        with work.journal.checkpoint():
            for place in (place for place in self.places if place[0] not in self.failed):
                self._restore_link(place)

    async def _step(self, own_run: str, place: Place, bare: bool) -> None:
        work, (key, side), ref = self.work, place, self.places[place]
        staged = work.stage.document(side, ref)
        wanted = self._wanted(place, staged)
        if bare and wanted.locales.keys() <= (staged.locales.keys() if staged else set()):
            return
        if bare and work.traits[side].strict_links and ref.type != ASSETS:
            wanted = _skeleton(wanted, staged, work.mapping.schemas[side].types[ref.type].drafts)
        if not operations(work.world, side, staged, wanted) or (ref.type == ASSETS and (side, ref) in self._uploaded):
            return

        def created(document_id: str) -> None:
            write = self._write(place)
            assert write.before
            self.places[place] = self.new_ids[side, write.before.ref] = Ref(ref.type, document_id)
            with work.journal.checkpoint():
                work.journal.save_write(self.run, replace(write, after=replace(wanted, id=document_id)))

        try:
            current = await work.stores.read(side, ref) if staged else None
            if staged and not self._as_staged(staged, current):
                self.failed.add(key)
                work.report(key, replace(self._item(place), skipped=_TOUCHED))
                return
            await work.stores.write(own_run, side, current, wanted, created)
            self._uploaded.add((side, self.places[place]))
        except ItemError as error:
            self.failed.add(key)
            work.report(key, replace(work.stage.item(key) or self._item(place), error=str(error)))

    def __post_init__(self) -> None:
        self._uploaded: set[tuple[Side, Ref]] = set()  # a restored file never equals the record of the old one

    def _as_staged(self, staged: Document, current: Document | None) -> bool:
        """Whether nothing but our own removal of link targets has changed it since the scan."""
        codes = staged.locales.keys() | (current.locales.keys() if current else set())
        for was, held in (
            (version_of(staged, code, slot), version_of(current, code, slot)) for code in codes for slot in SLOTS
        ):
            if not (
                arrived(Group(was.fields), Group(held.fields), links_may_drop=True) if was and held else was is held
            ):
                return False
        return True

    def _restore_link(self, place: Place) -> None:
        journal, write, (key, side) = self.work.journal, self._write(place), place
        link = replace(write.link_before, settled="")
        if link.base.locales:
            current = journal.link(key)
            theirs = current.refs[other(side)] if current else link.refs[other(side)]
            journal.save_link(
                replace(link, refs=pair(side, self.places[place] if write.before else link.refs[side], theirs))
            )
        elif not write.collateral:
            journal.drop_link(key)
        journal.save_write(self.run, write, undone=True)


def _skeleton(wanted: Document, current: Document | None, drafts: bool) -> Document:
    """`current` with the locales that it lacks, as drafts without links."""
    locales = dict(current.locales) if current else {}
    for code, localization in wanted.locales.items():
        bare = without_links(Group(localization.draft.fields)) if localization.draft else None
        version = Version(bare.fields if isinstance(bare, Group) else {})
        locales.setdefault(code, Localization(version, None if drafts else version, localization.inherited))
    return replace(wanted, locales=locales)


def _relinked(fields: Fields, ids: dict[Ref, Ref]) -> Fields:
    def single(value: Single) -> Single:
        if isinstance(value, Group):
            return replace(value, fields=_relinked(value.fields, ids))
        if isinstance(value, RichText):
            return richtext.relink(value, ids)
        return ids.get(value, value) if isinstance(value, Ref) else value

    if not ids:
        return fields
    return {
        name: [single(item) for item in value] if isinstance(value, list) else single(value)
        for name, value in fields.items()
        if value is not None
    }
