"""The journal beside other models, and what it keeps of runs and former ids."""

from contextlib import closing
from unittest import mock

from sqlmodel import Field, SQLModel

from migrate.engine.policy import Policy
from migrate.engine.workspace import Workspace
from migrate.journal.journal import Journal
from migrate.journal.stage import Stage, digest
from migrate.model.document import Document, Localization, Version
from migrate.model.values import Group, Ref
from tests.engine.editors import SCHEMA
from tests.support.memory import MemorySync, mapped


def test_other_models_in_the_process_do_not_concern_the_journal(tmp_path):
    with Journal(tmp_path / "journal.sqlite") as journal:
        name = journal.get("id")

    class Run(SQLModel, table=True):
        number: int = Field(primary_key=True)

    try:
        with Journal(tmp_path / "journal.sqlite") as journal:
            assert journal.get("id") == name
    finally:
        SQLModel.metadata.remove(Run.__table__)


def test_runs_that_start_in_one_second_get_ids_of_their_own():
    with (
        Journal(None) as journal,
        mock.patch("migrate.journal.history.now", return_value="2030-01-01T00:00:00Z"),
        mock.patch("secrets.token_hex", side_effect=["aaaa", "aaaa", "bbbb"]),
    ):
        assert len({journal.history.begin(command, None).id for command in ("sync", "undo")}) == 2


def test_a_former_id_is_stored_by_itself_and_older_lists_are_still_read(tmp_path):
    with closing(MemorySync(mapped(SCHEMA, tmp_path), tmp_path)) as systems, closing(Stage(None)) as stage:
        journal = systems.journal
        journal.set("former ids", '[[1,{"$":"ref","type":"t","id":"old"},7]]')
        work = Workspace(systems.mapping, systems.sides, journal, stage, Policy(), tmp_path, tmp_path)
        with mock.patch.object(journal, "set", wraps=journal.set) as stored:
            for number in range(100, 200):
                work.retire_id(0, Ref("t", str(number)), number)
        assert len({len("".join(call.args)) for call in stored.call_args_list}) == 1
        assert set(work.former_ids()) == {(1, Ref("t", "old"), 7), *((0, Ref("t", str(n)), n) for n in range(100, 200))}


def test_the_locale_of_a_link_does_not_move_a_digest():
    def menu(link):
        return Document("menu", "m", {"en": Localization(Version({"rows": [Group({"go": link})]}))})

    assert digest(menu(Ref("page", "a", ("fr",)))) == digest(menu(Ref("page", "a"))) != digest(menu(Ref("page", "b")))
