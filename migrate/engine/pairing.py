"""Finds each document's counterpart: by the journal's link, else by marker, else by the mapping's `match` fields."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable

from migrate.engine import assets
from migrate.engine.compare import same_size
from migrate.engine.merging.scene import At, Findings, Passage, Scene
from migrate.engine.planning.bases import version_of
from migrate.engine.stores import checksum, resembles
from migrate.engine.workspace import Workspace
from migrate.errors import ItemError
from migrate.journal.journal import LinkSummary
from migrate.mapping.rules import TypeRule, ValueRule
from migrate.model.document import SLOTS, Document
from migrate.model.sides import BOTH, Pair, Side, other, pair
from migrate.model.values import ASSETS, File, Ref, get_path

_TITLE_SUFFIX = re.compile(r" \(([^() ]+)\)$")


def load_links(work: Workspace, rules: list[TypeRule]) -> list[LinkSummary]:
    """Puts the journal's links on the stage. Returns those that wait for something or have unconfirmed writes."""
    scanned, open_ends = {(rule.types[0].name, rule.types[1].name) for rule in rules}, []
    for link in work.journal.summaries():
        if (link.refs[0].type, link.refs[1].type) in scanned:
            work.stage.save_pair(link.key, link.refs, link.settled)
            if link.waits or link.unconfirmed:
                open_ends.append(link)
    work.world.former = {(side, ref): key for side, ref, key in work.former_ids() if work.stage.has_pair(key)}
    return open_ends


def adopt_unconfirmed(work: Workspace, keys: Iterable[int]) -> None:
    """Looks for what a create with no recorded outcome has left behind."""
    sought: defaultdict[tuple[Side, str], list[tuple[int, list[Document], tuple[str, ...]]]] = defaultdict(list)
    for link in filter(None, map(work.journal.link, keys)):
        for side in BOTH:
            attempts = [each for each in link.intent.attempts[side] if not each.id] if link.intent else []
            if link.intent and attempts and not work.stage.has(side, link.refs[side]):
                sought[side, link.refs[side].type].append((link.key, attempts, link.intent.lookalikes))
    for (side, type_name), creates in sought.items():
        # An exact likeness comes before one that was re-encoded, or that an editor has changed since.
        title_field = work.mapping.schemas[side].types[type_name].title_field
        for exact in (True, False):
            for document_id in work.stage.unpaired(side, type_name):
                found = work.stage.document(side, Ref(type_name, document_id))
                for create in creates if found else ():
                    key, attempts, lookalikes = create
                    assert found
                    if document_id not in lookalikes and any(
                        _made_by(each, found, title_field, exact) for each in attempts
                    ):
                        work.with_id(key, side, document_id)
                        creates.remove(create)
                        break


def _made_by(attempt: Document, found: Document, title_field: str, exact: bool) -> bool:
    if attempt.chosen_id and found.type != ASSETS:  # a file's chosen id is not the one that links name it by
        return found.id == attempt.chosen_id
    if exact or attempt.marker:
        return resembles(found, attempt) and (
            found.type != ASSETS or same_size(assets.file_of(found).size, assets.file_of(attempt).size)
        )
    drafts = ((each.draft, version_of(attempt, code, slot)) for code, each in found.locales.items() for slot in SLOTS)
    return any(
        a and b and title_field in a.fields and a.fields[title_field] == b.fields.get(title_field) for a, b in drafts
    )


async def pair_the_rest(work: Workspace, rules: list[TypeRule]) -> None:
    marked = False
    for rule in sorted(rules, key=lambda rule: rule.types[0].name == ASSETS):
        matching = _Matching(work, rule)
        if rule.types[0].name == ASSETS:
            await matching.by_file(copied_before=marked)
        else:
            marked |= matching.by_marker()
            matching.singletons()
            matching.by_fields()
        matching.leave_single()


class _Matching:
    def __init__(self, work: Workspace, rule: TypeRule) -> None:
        self._work, self._rule = work, rule
        self._names = (rule.types[0].name, rule.types[1].name)
        self._free = (work.stage.unpaired(0, self._names[0]), work.stage.unpaired(1, self._names[1]))

    def _document(self, side: Side, document_id: str) -> Document:
        document = self._work.stage.document(side, Ref(self._names[side], document_id))
        assert document
        return document

    def _save(self, ids: Pair[str], doubt: str = "") -> int:
        key, refs = self._work.new_key(), (Ref(self._names[0], ids[0]), Ref(self._names[1], ids[1]))
        self._work.stage.save_pair(key, refs, doubt=doubt)
        for side in BOTH:
            self._free[side].pop(ids[side], None)
        return key

    def _settle(self, groups: Iterable[Pair[list[str]]], shared: str) -> bool:
        """Pairs each group of one and one, and holds the larger ones."""
        paired = False
        for group in groups:
            first, second = ([each for each in group[side] if each in self._free[side]] for side in BOTH)
            if len(first) == len(second) == 1:
                self._save((first[0], second[0]))
                paired = True
            elif first and second:
                doubt = (
                    f"These entries share {shared}, so it is not clear which belong together: "
                    f"{', '.join([*first, *second][:8])}. Make them differ, or delete the copies."
                )
                for side, ids in enumerate((first, second)):
                    for each in ids:
                        self._save(pair(side, each, ""), doubt)
        return paired

    def by_marker(self) -> bool:
        paired = False
        for side in (1, 0):
            named: defaultdict[str, list[str]] = defaultdict(list)
            for document_id, marker in self._free[side].items() if self._free[other(side)] else ():
                named[marker or self._id_in_title(side, document_id)].append(document_id)
            groups = [pair(side, ids, [marker]) for marker, ids in named.items() if marker in self._free[other(side)]]
            paired |= self._settle(groups, "one marker")
        return paired

    def _id_in_title(self, side: Side, document_id: str) -> str:
        """A title that was made unique ends in its counterpart's id."""
        content_type = self._rule.types[side]
        for localization in self._document(side, document_id).locales.values() if content_type.needs_title else ():
            title = localization.draft.fields.get(content_type.title_field) if localization.draft else None
            if isinstance(title, str) and (suffix := _TITLE_SUFFIX.search(title)):
                return suffix[1]
        return ""

    def singletons(self) -> None:
        stage = self._work.stage
        if not any(content_type.singleton for content_type in self._rule.types):
            return
        ids = [stage.ids(side, self._names[side]) for side in BOTH]
        if len(ids[0]) == len(ids[1]) == 1:
            keys = [stage.key_of(side, Ref(self._names[side], ids[side][0])) for side in BOTH]
            if not any(keys):
                self._save((ids[0][0], ids[1][0]))
            for side in BOTH:  # deleted and filled in again, it has a new id
                if (key := keys[other(side)]) and not keys[side]:
                    self._work.with_id(key, side, ids[side][0])
                    self._free[side].clear()

    def by_fields(self) -> None:
        for locales in self._rule.locales if self._rule.match else ():
            if not all(self._free):
                return
            groups: defaultdict[Hashable, Pair[list[str]]] = defaultdict(lambda: ([], []))
            for side in BOTH:
                for document_id in self._free[side]:
                    if (values := self._match_values(side, document_id, locales)) is not None:
                        groups[values][side].append(document_id)
            self._settle(groups.values(), "their " + " and ".join(".".join(each.paths[0]) for each in self._rule.match))

    def _match_values(self, side: Side, document_id: str, locales: Pair[str]) -> str | None:
        """In the second side's terms."""
        localization = self._document(side, document_id).locales.get(locales[side])
        if not localization or not localization.draft:
            return None
        work, values = self._work, []
        scene = Scene(work.world, work.policy, 0, "", locales, "draft", (False, False), Findings())
        for field in self._rule.match:
            value = field.lenses[side].read(get_path(localization.draft.fields, field.paths[side]))
            if value is not None and side == 0 and isinstance(field.rule, ValueRule):
                try:
                    value = field.rule.convert(value, 1, Passage(scene, 1, At(), quiet=True))
                except ItemError:
                    return None
            values.append(value)
        return repr(values) if any(value is not None for value in values) else None

    async def by_file(self, copied_before: bool) -> None:
        """Assets have no marker: they pair by name, and by their bytes wherever there is any doubt."""
        named: defaultdict[str, Pair[list[File]]] = defaultdict(lambda: ([], []))
        for side in BOTH if all(self._free) else ():
            for asset_id in self._free[side]:
                document = self._document(side, asset_id)
                named[assets.as_asset(document).name][side].append(assets.file_of(document))
        for first, second in named.values():
            if copied_before and len(first) == len(second) == 1 and same_size(first[0].size, second[0].size):
                self._save((first[0].asset, second[0].asset))
            elif first and second:
                await self._by_bytes(first, second, copied_before)

    async def _by_bytes(self, first: list[File], second: list[File], copied_before: bool) -> None:
        """Sizes prove nothing either way: a CDN may serve a file at another size than its record says."""
        checksums = {file: await self._checksum(file) for file in (*first, *second)}
        for file in list(first):
            if twin := next((each for each in second if checksums[each] == checksums[file]), None):
                self._work.world.same_bytes.add(self._save((file.asset, twin.asset)))
                first.remove(file)
                second.remove(twin)
        # Entries bear markers, so these were copied too, and then replaced or re-encoded: a conflict, not a copy.
        for mine, theirs in zip(first, second, strict=False) if copied_before else ():
            self._save((mine.asset, theirs.asset))

    async def _checksum(self, file: File) -> str:
        try:
            async with self._work.stores.bytes_of(file) as path:
                return await checksum(path)
        except ItemError:
            return f"unknown {file.side} {file.asset}"

    def leave_single(self) -> None:
        for side in BOTH:
            for document_id in list(self._free[side]):
                self._save(pair(side, document_id, ""))
