"""After an undo, sets the journal to what it was before the run, so that nothing restored looks like an edit."""

from msgspec.structs import replace

from migrate.engine.compare import same
from migrate.engine.planning.bases import version_of
from migrate.engine.planning.case import locale_key
from migrate.engine.planning.operations import operations
from migrate.engine.undoing.relinking import rewritten, rewritten_version
from migrate.engine.undoing.scope import Place, Scope
from migrate.journal.records import Base, Link, LocaleBase
from migrate.model.document import SLOTS, Document, Version
from migrate.model.sides import BOTH, Pair, Side, other, pair
from migrate.model.values import ASSETS


def put_back(scope: Scope, failed: set[int], runs: list[str]) -> None:
    """`runs` are the others that can still be taken back."""
    for key in dict.fromkeys(key for key, _ in (*scope.places, *scope.left)):
        places = [(key, side) for side in BOTH if (key, side) in scope.places or (key, side) in scope.left]
        if key not in failed and places[0] in scope.places:
            _restore_link(scope, places)
            for place in places:
                _hand_over_file(scope, place, runs)
        elif any(_was_changed(scope, place) for place in places):
            _forget_history(scope, places, retry=key in failed)
    for run in runs if any(renaming.ids for renaming in scope.renamings) else ():
        _hand_over_ids(scope, run)


def _restore_link(scope: Scope, places: list[Place]) -> None:
    work, key = scope.work, places[0][0]
    writes = [scope.write(place) for place in places]
    first = min(writes, key=lambda write: (write.collateral, write.before is not None))
    link = replace(first.link_before, settled="")
    for place, write in zip(places, writes, strict=True):
        if write.before and (current := scope.current(place)):
            link = _as_restored(scope, link, write.side, write.before, current)
            if current.id != write.before.id:
                work.retire_id(write.side, write.before.ref, key)
        work.journal.save_write(scope.run, write, undone=True)
    if link.base.locales:
        work.journal.save_link(link)
    elif not first.collateral:
        work.journal.drop_link(key)


def _as_restored(scope: Scope, link: Link, side: Side, before: Document, current: Document) -> Link:
    """What is restored comes back with new ids and revisions, and the base has to name those."""

    def renewed(base: Version, was: Version | None, now: Version | None) -> Version:
        if not (was and now):
            return base
        fields = {
            name: now.fields.get(name) if same(value, was.fields.get(name)) else value
            for name, value in base.fields.items()
        }
        return replace(base, fields={name: value for name, value in fields.items() if value is not None})

    locales = dict(link.base.locales)
    for codes in scope.work.rule_of(link.refs).locales:
        for slot in SLOTS:
            base = locales.get(locale_key(codes))
            if base and (versions := base.draft if slot == "draft" else base.published):
                mine = renewed(versions[side], *(version_of(each, codes[side], slot) for each in (before, current)))
                locales[locale_key(codes)] = replace(base, **{slot: pair(side, mine, versions[other(side)])})
    refs = pair(side, current.ref, link.refs[other(side)])
    return replace(link, refs=refs, base=replace(link.base, locales=locales))


def _hand_over_file(scope: Scope, place: Place, runs: list[str]) -> None:
    """A restored file has a new revision, by which an earlier run has to know its own work."""
    work, before, current = scope.work, scope.write(place).before, scope.current(place)
    if not (before and current and current.type == ASSETS):
        return
    for run in runs:
        write = work.journal.write(run, *place)
        if write and write.after and not operations(work.world, place[1], write.after, before):
            work.journal.save_write(run, replace(write, after=current))


def _hand_over_ids(scope: Scope, run: str) -> None:
    """Puts the new ids of what was restored into the record of another run, so that it can be taken back too."""
    journal, renamings = scope.work.journal, scope.renamings

    def document(side: Side, old: Document | None) -> Document | None:
        return old and replace(rewritten(old, renamings[side]), id=renamings[side].ids.get(old.ref, old.ref).id)

    def versions(old: Pair[Version] | None) -> Pair[Version] | None:
        return old and (rewritten_version(old[0], renamings[0]), rewritten_version(old[1], renamings[1]))

    for write in filter(None, (journal.write(run, *place) for place in journal.writes_to_undo(run))):
        link, side = write.link_before, write.side
        locales = {
            name: replace(base, draft=versions(base.draft), published=versions(base.published))
            for name, base in link.base.locales.items()
        }
        refs = tuple(renamings[each].ids.get(link.refs[each], link.refs[each]) for each in BOTH)
        link = replace(link, refs=refs, base=replace(link.base, locales=locales))
        renamed = replace(
            write, before=document(side, write.before), after=document(side, write.after), link_before=link
        )
        if renamed != write:
            journal.save_write(run, renamed)


def _was_changed(scope: Scope, place: Place) -> bool:
    begun, current = scope.begun(place), scope.current(place)
    return bool(begun and operations(scope.work.world, place[1], begun.before, current))


def _forget_history(scope: Scope, places: list[Place], *, retry: bool) -> None:
    """It is half taken back. With no base, a sync holds whatever differs as a conflict and carries nothing over."""
    work, key = scope.work, places[0][0]
    refs, known = work.stage.pair(key).refs, scope.write(places[0]).link_before.base.locales
    disputed = {
        name: replace(known.get(name, LocaleBase()), draft=None, published=None, waits=(), state_agreed=False)
        for name in map(locale_key, work.rule_of(refs).locales)
    }
    work.journal.save_link(Link(key, refs, Base(disputed)))
    for place in places if retry else ():
        work.journal.save_write(scope.run, replace(scope.write(place), after=scope.current(place)))
