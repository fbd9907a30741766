"""Turns a dry run into the steps of a saved plan, and holds a later run to them."""

from migrate.engine.apply import CHANGED_SINCE
from migrate.engine.saved_plan import Step
from migrate.engine.survey import Survey
from migrate.engine.workspace import Workspace
from migrate.journal.stage import Paired, digest
from migrate.model.report import Item
from migrate.model.sides import BOTH, Pair


def _operation_names(item: Item) -> list[str]:
    return [f"{each.action} {each.side} {each.locale}".strip() for each in item.operations]


def steps_of(work: Workspace) -> list[Step]:
    """The dry run that has just been made, for saving."""
    steps = []
    for paired, digests in work.stage.pairs():
        if (item := work.stage.item(paired.key)) and item.operations and not item.error:
            steps.append(
                Step(item.type, item.title, (paired.refs[0].id, paired.refs[1].id), digests, _operation_names(item))
            )
    return steps


class Review:
    """Holds a run to a saved plan."""

    def __init__(self, work: Workspace, steps: list[Step]) -> None:
        self._work = work
        self._steps = {(step.type, side, step.ids[side]): step for step in steps for side in BOTH if step.ids[side]}

    def _step(self, paired: Paired) -> Step | None:
        name = self._work.rule_of(paired.refs).name
        return self._steps.get((name, 0, paired.refs[0].id)) or self._steps.get((name, 1, paired.refs[1].id))

    def allows(self, paired: Paired) -> bool:
        return self._step(paired) is not None

    def _digests(self, paired: Paired) -> Pair[int]:
        link = self._work.journal.link(paired.key)
        first, second = link.intent.before if link and link.intent else self._work.documents(paired.refs)
        return digest(first), digest(second)

    def drop_unreviewed(self, survey: Survey) -> None:
        work, seen = self._work, set()
        for paired, digests in list(work.stage.pairs()):
            if not (step := self._step(paired)):
                continue
            seen.add(step.ids)
            item = work.stage.item(paired.key)
            work.report(paired.key, None)
            untouched = step.digests in (digests, self._digests(paired))
            if item and (item.operations or item.conflicts or item.deletions):
                if not (untouched and set(_operation_names(item)) <= set(step.operations)):
                    survey.needs.pop(paired.key, None)
                    work.report(
                        paired.key, Item(item.type, item.title, item.ids, item.admin_urls, skipped=CHANGED_SINCE)
                    )
        for step in {step.ids: step for step in self._steps.values() if step.ids not in seen}.values():
            if not any(name.startswith("delete") for name in step.operations):
                ids = {work.traits[side].name: step.ids[side] for side in BOTH if step.ids[side]}
                work.report(
                    work.new_key(), Item(step.type, step.title, ids, skipped="It was deleted after the plan was made.")
                )
