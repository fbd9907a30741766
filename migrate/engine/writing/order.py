"""Runs documents in parallel, each after the documents that it links to."""

import heapq
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Mapping

import anyio

Needs = Mapping[int, tuple[int, ...]]


def cycle_breakers(needs: Needs) -> set[int]:
    """A small set of documents that, written once before their targets exist, leave no cycle."""
    outgoing = {key: set(targets) for key, targets in needs.items() if targets}
    incoming: defaultdict[int, set[int]] = defaultdict(set)
    for key, targets in outgoing.items():
        targets.intersection_update(filter(outgoing.__contains__, list(targets)))
        for target in targets:
            incoming[target].add(key)

    def remove(keys: list[int]) -> None:
        """Takes these out, and then all that can no longer be part of a cycle."""
        while keys:
            key = keys.pop()
            for target in outgoing.pop(key, ()):
                incoming[target].discard(key)
                keys += [] if incoming[target] else [target]
            for source in incoming.pop(key, ()):
                if source in outgoing:
                    outgoing[source].discard(key)
                    keys += [] if outgoing[source] else [source]

    def weight(key: int) -> int:
        return -len(outgoing[key]) * len(incoming[key])

    breakers = {key for key, targets in outgoing.items() if key in targets}
    remove([key for key, targets in outgoing.items() if key in breakers or not (targets and incoming[key])])
    heap = sorted((weight(key), key) for key in outgoing)
    while heap:
        score, key = heapq.heappop(heap)
        if key in outgoing and score != weight(key):
            heapq.heappush(heap, (weight(key), key))
        elif key in outgoing:
            breakers.add(key)
            remove([key])
    return breakers


def _leading_to(keys: set[int], needs: Needs) -> set[int]:
    """`keys`, and all that link to them, however indirectly."""
    sources: defaultdict[int, list[int]] = defaultdict(list)
    for key, targets in needs.items() if keys else ():
        for target in targets:
            sources[target].append(key)
    found, frontier = set(keys), list(keys)
    while frontier:
        further = set(sources.pop(frontier.pop(), ())) - found
        found |= further
        frontier += further
    return found


async def run_in_order(
    needs: Needs,
    visit: Callable[[int, bool, Callable[[], None]], Awaitable[None]],
    at_once: int,
    stopping: Callable[[], bool],
) -> bool:
    """Calls `visit(key, early, release)`, twice for a cycle's breakers. Returns whether all were visited.

    A visit may call `release` to let its dependents start before it ends.
    """
    breakers = cycle_breakers(needs)
    tangled = _leading_to(breakers, needs)
    blockers: dict[int, int] = {}  # by visit: a key, or its negative for a breaker's second
    dependents: defaultdict[int, list[int]] = defaultdict(list)
    turns: dict[int, None] = {}  # each after those that it waits for
    for key, targets in needs.items():
        awaited = [target for target in targets if target in needs and target != key]
        # A breaker's first visit still waits for all that leads to no cycle, such as its assets and its author.
        visits = (
            {key: [each for each in awaited if each not in tangled], -key: awaited}
            if key in breakers
            else {key: awaited}
        )
        for waiter, before in visits.items():
            for target in before:
                dependents[target].append(waiter)
            if count := len(before) + (waiter < 0):
                blockers[waiter] = count
            turns |= dict.fromkeys((*before, waiter))
    # What one document needs goes together, so that it can follow early; what nothing needs goes last.
    ready = deque(turn for turn in turns if turn not in blockers)
    del turns
    running, woken = 0, anyio.Event()

    def unblock(waiters: list[int]) -> None:
        for waiter in waiters:
            blockers[waiter] -= 1
            if not blockers[waiter]:
                del blockers[waiter]
                # Entries go ahead of assets that nothing waits for yet, so that publishing starts early.
                ready.appendleft(waiter)
        woken.set()

    async def work(turn: int) -> None:
        nonlocal running
        await visit(abs(turn), turn in breakers, lambda: unblock(dependents.pop(turn, [])))
        running -= 1
        unblock(dependents.pop(turn, []) + ([-turn] if turn in breakers else []))

    async with anyio.create_task_group() as tasks:
        while True:
            woken = anyio.Event()
            while ready and running < at_once and not stopping():
                running += 1
                tasks.start_soon(work, ready.popleft())
            if not running:
                return not (ready or blockers)
            await woken.wait()
    return False
