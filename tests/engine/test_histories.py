from unittest import mock

import pytest
import structlog
from hypothesis import Phase

from migrate.engine.merging.scene import Merged
from migrate.errors import OutcomeUnknown, Rejected
from tests.engine.editors import SCHEMA, MemoryEditor
from tests.engine.histories import Crash, Histories, explore
from tests.support.memory import MemorySync, mapped

FAULTS = {"crash": Crash, "refusal": Rejected, "no answer": OutcomeUnknown}


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    compiled = mapped(SCHEMA, folder / "mappings")

    class InMemory(Histories):
        def __init__(self):
            super().__init__()
            self.systems = MemorySync(compiled, folder)
            self.editors = tuple(MemoryEditor(cms, side) for side, cms in enumerate(self.systems.sides))

        def run(self, fault=None, **options):
            start, crashed = self.systems.writes, []

            def on_write(moment):
                number = self.systems.writes - start - (moment == "after")
                if crashed:
                    raise Crash
                if fault and (number, moment) == fault[1:] and not struck:
                    struck.append(True)
                    crashed.extend(["yes"] * (fault[0] == "crash"))
                    raise FAULTS[fault[0]]("Bad luck.")

            struck = []
            for cms in self.systems.sides:
                cms.on_write = on_write
            try:
                report = self.systems.run(deletes=self.deletes, **options)
            except BaseExceptionGroup:
                if crashed:
                    raise Crash from None
                raise
            assert fault or options.get("to") is not None or not report.totals.failed, [
                each.error for each in report.items
            ]
            return (
                report.totals.operations,
                report.totals.conflicts,
                report.totals.deletions,
                self.systems.writes - start,
            )

        def teardown(self):
            try:
                super().teardown()
            finally:
                self.systems.close()

    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))
    with mock.patch("migrate.engine.stores._SHORTEST_PAUSE", 0):
        yield InMemory
    structlog.reset_defaults()


def test_the_promises_hold_in_any_history(machine):
    explore(machine, 200, 1)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(2, 6))
def test_the_promises_hold_in_thousands_of_histories(machine, number):
    explore(machine, 750, number)


def test_a_merge_in_which_one_side_always_wins_is_caught(machine):
    def first_side_wins(self, base, now):
        return Merged(*[(now[0], self.carry(now[0], 1))] * 2)

    with (
        mock.patch("migrate.engine.merging.values.ValueMerge._dispute", first_side_wins),
        pytest.raises(AssertionError, match="an editor's work was lost"),
    ):
        explore(machine, 2000, 1, phases=[Phase.generate], report_multiple_bugs=False)
