"""Runs documents in parallel, each after the documents that it links to."""

import heapq
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import NamedTuple

import anyio

Needs = Mapping[int, tuple[int, ...]]


class Turn(NamedTuple):
    """What a visit may give up before it ends."""

    release_dependents: Callable[[], None]
    make_room: Callable[[], None]  # it no longer counts among those that run at once


UNORDERED = Turn(lambda: None, lambda: None)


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
    visit: Callable[[int, bool, Turn], Awaitable[None]],
    at_once: Sequence[int],
    lane_of: Callable[[int], int],
    stopping: Callable[[], bool],
) -> bool:
    """Calls `visit(key, early, turn)`, twice for a cycle's breakers. Returns whether all were visited.

    Each key belongs to a lane, and `at_once` says how many of each lane run together.
    """
    breakers = cycle_breakers(needs)
    tangled = _leading_to(breakers, needs)
    blockers: dict[int, int] = {}  # by visit: a key, or its negative for a breaker's second
    dependents: defaultdict[int, list[int]] = defaultdict(list)
    listed: dict[int, None] = {}  # each after those that it waits for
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
            listed |= dict.fromkeys((*before, waiter))
    # What one document needs goes together and it follows at once, so publishing starts early. Unused assets go last.
    ready = [deque[int]() for _ in at_once]
    for number in (each for each in listed if each not in blockers):
        ready[lane_of(abs(number))].append(number)
    del listed
    running, busy, woken = set[int](), [set[int]() for _ in at_once], anyio.Event()

    def unblock(waiters: list[int]) -> None:
        for waiter in waiters:
            blockers[waiter] -= 1
            if not blockers[waiter]:
                del blockers[waiter]
                ready[lane_of(abs(waiter))].appendleft(waiter)
        woken.set()

    def make_room(number: int) -> None:
        busy[lane_of(abs(number))].discard(number)
        woken.set()

    async def work(number: int) -> None:
        turn = Turn(lambda: unblock(dependents.pop(number, [])), lambda: make_room(number))
        await visit(abs(number), number in breakers, turn)
        running.remove(number)
        make_room(number)
        unblock(dependents.pop(number, []) + ([-number] if number in breakers else []))

    async with anyio.create_task_group() as tasks:
        while True:
            woken = anyio.Event()
            for lane, most in enumerate(at_once):
                while ready[lane] and len(busy[lane]) < most and not stopping():
                    running.add(number := ready[lane].popleft())
                    busy[lane].add(number)
                    tasks.start_soon(work, number)
            if not running:
                return not (any(ready) or blockers)
            await woken.wait()
    return False
