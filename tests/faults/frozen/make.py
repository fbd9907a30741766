"""Freezes a project in the current journal format: python -m tests.faults.frozen.make

Run it once for each new format. Never replace or edit an earlier folder: every later release must open them all.
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from migrate.journal.tables import FORMAT_VERSION
from migrate.model.values import ASSETS, Ref
from tests.faults.crash import Death
from tests.faults.offline import Offline


def live_through_it(site):
    """Leaves links with bases, before-images, an open conflict, an open intent and a saved plan."""
    ash = site.edit(0, "Ash", body="first", cover=Ref(ASSETS, site.upload(0, b"a file").id))
    site.sides[0].publish(ash, "en-us")
    site.edit(0, "Birch", body="first", next=ash)
    site.edit(0, "Cedar", body="first")
    site.cli("run", "--to", "strapi").expect(0)

    site.edit(0, "Ash", body="theirs")
    site.edit(1, "Ash", body="ours")
    site.edit(0, "Birch", body="second")
    site.cli("sync").expect(4)

    def die(moment):
        if moment == "after":
            raise Death

    site.edit(0, "Elm", body="first")
    site.sides[1].on_write = die
    with suppress(BaseExceptionGroup):
        site.cli("run", "--to", "strapi")

    site.edit(1, "Cedar", body="second")
    site.cli("plan", "--save", site.folder / "plan.json").expect(0)


def freeze(site, target):
    target.mkdir()
    shutil.copytree(site.folder / "mappings", target / "mappings")
    for name in ("config.toml", "plan.json"):
        shutil.copyfile(site.folder / name, target / name)
    (target / "systems.json").write_bytes(site.dump() + b"\n")
    with closing(sqlite3.connect(site.journal)) as journal:
        header = [
            f"PRAGMA {name} = {journal.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("application_id", "user_version")
        ]
        (target / "journal.sql").write_text("\n".join([*header, *journal.iterdump(), ""]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        project = Offline(folder)
        live_through_it(project)
        freeze(project, Path(__file__).parent / f"format-{FORMAT_VERSION}")
