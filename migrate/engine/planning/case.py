"""The planner's input and output for one document."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from migrate.engine.merging.scene import Findings
from migrate.journal.records import Base, LocaleBase
from migrate.mapping.rules import TypeRule
from migrate.model.document import Document, Localization, Slot
from migrate.model.report import Note
from migrate.model.sides import Pair
from migrate.model.values import Fields, Ref

Seed = Literal["", "with stand-ins", "bare"]
"""A seed is a single draft, made so that the rest of a cycle has an id to link to."""


@dataclass(frozen=True)
class Case:
    key: int
    rule: TypeRule
    refs: Pair[Ref]
    documents: Pair[Document | None]
    base: Base
    rules: str  # names the field rules now in force
    rules_named: Callable[[str], frozenset[str]]
    demanded: frozenset[Pair[str]] = frozenset()  # locales in which other documents link to it
    seed: Seed = ""
    sketch: bool = False  # only what it links to, and where it will exist, is asked

    @property
    def name(self) -> str:
        return " ".join((self.rule.name, self.refs[0].id, self.refs[1].id))


def locale_key(locales: Pair[str]) -> str:
    return " ".join(locales)


@dataclass
class Outcome:
    """What becomes of one locale."""

    sides: list[Localization | None]
    base: LocaleBase | None  # its flags hold; its versions are replaced by what the sides return, unless `kept`
    kept: set[Slot] = field(default_factory=set)
    held: dict[Slot, Pair[Fields]] = field(default_factory=dict)  # top-level fields whose base stays behind

    @property
    def pending(self) -> bool:
        return any(any(fields) for fields in self.held.values())


@dataclass
class Plan:
    wanted: Pair[Document | None]
    outcomes: dict[Pair[str], Outcome]
    findings: Findings
    deletions: list[Note]
    settled: bool  # once it is carried out, nothing is left to do until an editor changes something
    owes_marker: bool
