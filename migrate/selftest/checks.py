"""What a check is, and what it finds."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from migrate.errors import AuthError, ItemError
from migrate.selftest.scratch import Scratch
from migrate.selftest.session import CannotTell

Probe: TypeAlias = Callable[[Scratch], Awaitable[bool]]
# The adapter copes with a harmless difference, and with no other. An essential check may not even be skipped.
Weight: TypeAlias = Literal["harmless", "harmful", "essential"]


class Broken(Exception):
    """The adapter did not get the result that it must. The message says what it got."""


@dataclass(frozen=True)
class Finding:
    name: str
    statement: str
    result: Literal["held", "differs", "unsafe", "skipped"]
    observed: bool | None  # whether the statement is true of the stack
    essential: bool  # the adapter is not known to be safe unless it held
    meaning: str = ""  # for a migration, or why it was skipped


@dataclass(frozen=True)
class Check:
    """`probe` tells whether `statement` is true of the stack. Most have the name of a switch of the simulator."""

    probe: Probe
    statement: str
    assumed: bool
    otherwise: str  # what it means for a migration if the stack is not as assumed
    weight: Weight

    async def run(self, scratch: Scratch) -> Finding:
        name, detail, essential = self.probe.__name__, "", self.weight == "essential"
        scratch.session.check = name
        try:
            observed = await self.probe(scratch)
        except Broken as broken:
            observed, detail = not self.assumed, f"{broken} "
        except (CannotTell, ItemError, AuthError) as error:
            return Finding(name, self.statement, "skipped", None, essential, str(error))
        if observed == self.assumed:
            return Finding(name, self.statement, "held", observed, essential)
        result: Literal["unsafe", "differs"] = "differs" if self.weight == "harmless" else "unsafe"
        return Finding(name, self.statement, result, observed, essential, detail + self.otherwise)


class Checks(list[Check]):
    def add(
        self,
        statement: str,
        *,
        assumed: bool,
        otherwise: str = "The adapter works either way.",
        weight: Weight = "harmless",
    ) -> Callable[[Probe], Probe]:
        def register(probe: Probe) -> Probe:
            self.append(Check(probe, statement, assumed, otherwise, weight))
            return probe

        return register
