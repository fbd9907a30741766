"""The closing account of two systems in memory."""

from contextlib import closing

import pytest

from migrate.errors import TypeRefused
from tests.engine import relations
from tests.support.memory import MemorySync


@pytest.fixture
def systems(tmp_path):
    with closing(MemorySync(relations.compile_mappings(tmp_path / "mappings"), tmp_path)) as made:
        yield made


@pytest.fixture
def content(systems):
    made = relations.Content(systems)
    made.add("desk", 0)
    made.add("card", 0, note="a")
    assert not any(account.is_open for account in systems.run().accounts)
    return made


def test_a_refused_type_is_named_and_never_counted_as_arrived(systems, content):
    scan = systems.sides[1].scan

    async def refusing(type_name):
        async for page in scan(type_name):
            yield page
        if "desk" in type_name:
            raise TypeRefused("Its route hides rows.")

    systems.sides[1].scan = refusing
    for report in (systems.run(), systems.run(dry_run=True, compare=True)):
        for account in report.accounts:
            assert (account.documents.arrived, list(account.uncarried["refused types"].names)) == (1, ["desk"])
    assert not systems.run(to=1, types=frozenset({"card"})).accounts[0].is_open


def test_a_conflict_and_a_deletion_keep_the_account_open_on_every_run(systems, content):
    for side in (0, 1):
        content.save(side, "card", 0, live=False, note=f"side {side}")
    systems.sides[1].delete(content.ref(1, "desk", 0))
    for _ in range(2):
        first, second = systems.run().accounts
        assert set(first.documents.missing) == {*second.documents.missing, "it was deleted on the other side"}
        assert (first.documents.arrived, first.live.arrived, first.live.found, second.documents.found) == (0, 1, 2, 1)


def test_a_locale_that_the_receiving_type_cannot_hold_has_not_arrived(systems, content):
    content.add("menu", 0)
    systems.sides[0].save(content.ref(0, "menu", 0), "fr-fr", {"title": "carte"})
    (account,) = systems.run(to=1, types=frozenset({"menu"})).accounts
    assert (account.documents.found, account.documents.arrived) == (2, 1)
