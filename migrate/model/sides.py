"""The two ends of a sync. Everything that exists once per system is a pair, indexed by side."""

from typing import TypeAlias, TypeVar

T = TypeVar("T")

Side: TypeAlias = int
Pair: TypeAlias = tuple[T, T]

BOTH: Pair[Side] = (0, 1)


def other(side: Side) -> Side:
    return 1 - side


def pair(side: Side, mine: T, theirs: T) -> Pair[T]:
    """The pair that holds `mine` at `side` and `theirs` at the other."""
    return (mine, theirs) if side == 0 else (theirs, mine)
