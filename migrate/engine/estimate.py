"""How many requests a plan needs, and how long they take at each side's limit."""

from collections import Counter
from collections.abc import Iterable

from migrate.engine.workspace import Workspace
from migrate.model.report import Estimate, Item

_PUBLISHES_PER_CALL = 10


def estimate(work: Workspace, items: Iterable[Item]) -> Estimate:
    writes: Counter[str] = Counter()
    others: Counter[str] = Counter()  # these run beside the writes, on budgets of their own
    batched = {traits.name for traits in work.traits if traits.separate_publish}
    publishes: Counter[str] = Counter()
    for item in items:
        saved = {(each.side, each.locale) for each in item.operations if each.action in ("create", "update")}
        others.update({each.side for each in item.operations if each.side in item.ids or item.type == "assets"})
        for each in item.operations:
            if each.action in ("publish", "unpublish") and each.side in batched:
                publishes[each.side] += 1
            elif each.action != "publish" or (each.side, each.locale) not in saved:
                writes[each.side] += 1
    calls = {side: -(-count // _PUBLISHES_PER_CALL) for side, count in publishes.items()}
    requests = writes + others + Counter(calls) + Counter(calls)  # each bulk call is confirmed by a read
    seconds = [
        max(writes[traits.name], publishes[traits.name]) / traits.writes_per_second
        for traits in work.traits
        if traits.writes_per_second
    ]
    return Estimate(dict(requests), max(seconds, default=0.0))
