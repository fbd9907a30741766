"""What the user asked of a run."""

from dataclasses import dataclass, field
from typing import Literal

from migrate.model.sides import Pair, Side


@dataclass(frozen=True)
class Policy:
    to: Side | None = None  # the one side that may be written; None for both
    conflicts: Side | Literal["hold", "newest"] = "hold"
    deletes: Literal["report", "unpublish", "delete"] = "report"
    overwrite: bool = False  # edits on `to` give way to the other side
    decisions: dict[str, Side] = field(default_factory=dict)  # the winner, by conflict id
    compare: bool = False  # forget the bases and only name what differs
    types: frozenset[str] = frozenset()  # these three narrow the work; empty is all
    locales: frozenset[str] = frozenset()
    entries: frozenset[str] = frozenset()

    @property
    def narrowed(self) -> bool:
        return bool(self.types or self.locales or self.entries)

    @property
    def writable(self) -> Pair[bool]:
        return (not self.compare and self.to != 1, not self.compare and self.to != 0)


@dataclass(frozen=True)
class Guards:
    max_deletes: int | float | None = 0.1  # a count, a share of the linked entries, or None for any number
    allow_empty: bool = False
    rebind: bool = False
