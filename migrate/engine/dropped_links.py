"""Links that an editor published, and that a side with strict links left out because their target was not live."""

from typing import NamedTuple

from migrate.engine.compare import arrived, refs_in
from migrate.engine.scene import Scene
from migrate.journal.records import LocaleBase, Wait
from migrate.model.document import Localization
from migrate.model.sides import Side
from migrate.model.values import Fields, Ref


class Dropped(NamedTuple):
    meant: Fields  # the top-level fields concerned, as they were published
    refs: dict[str, set[Ref]]


def find(scene: Scene, side: Side, now: Localization | None, base: LocaleBase) -> Dropped:
    """Only a version that was published since the last sync, and is still the draft, shows what was meant."""
    world, dropped = scene.world, Dropped({}, {})
    if not (now and now.draft and now.published and scene.history[side].republished):
        return dropped
    if not now.draft.updated_at or now.draft.updated_at != now.published.updated_at:
        return dropped

    def may_have_been_down(ref: Ref) -> bool:
        if world.key_of(side, ref) == scene.key or not world.could_link(side, ref, scene.locales[side], "published"):
            return True
        return bool(base.draft) and not world.unchanged(side, ref)

    for name, value in now.draft.fields.items():
        live = now.published.fields.get(name)
        missing = set(refs_in(value)) - set(refs_in(live)) if value != live else set()
        if missing and arrived(value, live, links_may_drop=True) and all(map(may_have_been_down, missing)):
            dropped.meant[name], dropped.refs[name] = value, missing
    return dropped


def still_dropped(scene: Scene, side: Side, dropped: Dropped) -> list[str]:
    """The fields in which no link can be put back yet. Those links are waited for."""
    world, names = scene.world, []
    for name, refs in dropped.refs.items():
        keys = {ref: key for ref in refs if (key := world.key_of(side, ref)) and key != scene.key}
        down = [ref for ref, key in keys.items() if not world.can_link(key, side, scene.locales[side], "published")]
        for counterpart in filter(None, (world.counterpart(side, ref) for ref in down)):
            scene.findings.waits.add(Wait(side, counterpart, scene.locales[side], "published"))
        if len(down) == len(keys) or not scene.writable[side]:
            names.append(name)
    return names
