import pytest
from msgspec.structs import replace

from migrate.model.document import Asset
from tests.engine.editors import SCHEMA, MemoryEditor
from tests.support.memory import MemorySync, mapped

ENTRY = {"origin": "a", "title": "A", "note": None, "code": None, "meta": None, "rows": [], "body": [], "related": []}


@pytest.fixture
def systems(tmp_path):
    systems = MemorySync(mapped(SCHEMA, tmp_path / "mappings"), tmp_path)
    yield systems
    systems.close()


def store(cms, content):
    return cms.store(None, Asset("", "logo.png", "logo.png", "image/png", 0, ""), content)


@pytest.mark.parametrize("with_marked_entry", [True, False])
def test_a_file_whose_record_has_the_wrong_size_still_pairs_after_a_lost_journal(systems, with_marked_entry):
    stack, strapi = systems.sides
    asset = store(stack, b"as the CDN serves it")
    stack.assets[asset.id] = replace(asset, size=900_000)
    if with_marked_entry:
        MemoryEditor(stack, 0).save(None, 0, ENTRY)
    systems.run()
    systems.lose_journal()
    writes = systems.writes
    assert [systems.run().exit_code for _ in range(2)] == [0, 0]
    assert (systems.writes, list(strapi.files.values())) == (writes, [b"as the CDN serves it"])


def test_two_files_of_one_name_and_size_stay_two_when_systems_first_meet(systems):
    for cms, content in zip(systems.sides, (b"ours", b"mine"), strict=True):
        store(cms, content)
    assert systems.run().exit_code == 0
    assert [sorted(cms.files.values()) for cms in systems.sides] == [[b"mine", b"ours"]] * 2
