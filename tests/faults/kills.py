"""Migrates an export into a real Strapi twice: undisturbed, and with SIGKILLs. Exits 1 if the outcomes differ.

From the project's root: python -m tests.faults.kills EXPORT [--kills 50] [--seed 1]
"""

import argparse
import hashlib
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.proxy import relaying
from migrate.sandbox.strapi import StrapiOptions, running
from tests.support.site import Site
from tests.support.strapi import StrapiApi

_INCIDENTAL = {"id", "createdAt", "updatedAt", "publishedAt"}
_STORED_NAME_SUFFIX = re.compile(r"_[0-9a-f]{10}\b")
_LONGEST_DELAY = 0.08  # about one write's time, so that kills fall before, within and after it
_COMMAND = ("run", "--to", "strapi")


def kill_repeatedly(site, relay, writes, kills, seed):
    """Starts the migration again after each kill. Returns how many processes the signal ended.

    Moments are counted in writes, so that they mean the same on a fast machine and a slow one.
    """
    chance, first, killed = random.Random(seed), relay.writes, 0
    # The last few writes are left out: they are under way together, and a kill needs a write to follow.
    for moment in sorted(chance.sample(range(1, writes - writes // 20), kills)):
        due, delay = max(first + moment, relay.writes + 1), chance.uniform(0, _LONGEST_DELAY)
        with site.spawn(*_COMMAND, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while relay.writes < due and process.poll() is None:
                time.sleep(0.002)
            time.sleep(delay)
            process.kill()
        killed += process.returncode < 0
    return killed


def content(api):
    """Every version and file, with markers and checksums in place of what Strapi makes up."""
    files = {file["url"]: f"{file['name']} {hashlib.sha256(api.download(file)).hexdigest()}" for file in api.files()}

    def plain(value):
        if isinstance(value, list):
            return [plain(each) for each in value]
        if not isinstance(value, dict):
            return _STORED_NAME_SUFFIX.sub("", value) if isinstance(value, str) else value
        if "mime" in value and value.get("url") in files:
            return files[value["url"]]
        return {key: plain(each) for key, each in value.items() if key not in {*_INCIDENTAL, "documentId"}}

    versions = (
        f"{uid} {status} {json.dumps(plain(entry), sort_keys=True)}"
        for uid in api.types
        for status in ("draft", "published")
        for entry in api.list(uid, status=status)
    )
    return Counter([*versions, *files.values()])


def trial(export, folder, kills, seed):
    site = Site(folder)
    # Given an address, init would ask it; without one it reads the export alone.
    site.cli("init", "--from", "contentstack", "--contentstack-export", export.resolve()).expect(0)
    locales = site.cli("schema", "--to", "strapi", "--out", folder / "strapi", "--json").expect(0).json["locales"]
    outcomes, writes, killed = [], 0, 0
    for name in ("undisturbed", "killed"):
        with (
            running(StrapiOptions(folder / "strapi", folder / name, locales=locales, database_url=None)) as server,
            StrapiApi(server.url) as api,
            relaying(server.url) as relay,
        ):
            site.configure(strapi={"url": relay.url})
            if name == "killed":
                (folder / "state").rename(folder / "earlier-state")
                killed = kill_repeatedly(site, relay, writes, kills, seed)
            site.cli(*_COMMAND).expect(0)
            writes, repeated = writes or relay.writes, relay.writes - writes
            outcomes.append(content(api))
            afterwards, verdict = site.cli(*_COMMAND).expect(0).writes, site.cli("verify").exit_code
    return {
        "kills": killed,
        "writes": writes,
        "further_writes_after_kills": repeated,
        "versions_and_files": outcomes[0].total(),
        "missing": list((outcomes[0] - outcomes[1]).elements()),
        "surplus": list((outcomes[1] - outcomes[0]).elements()),
        "writes_of_the_next_run": len(afterwards),
        "verify_exit_code": verdict,
    }


def faults(result):
    names = ("missing", "surplus", "writes_of_the_next_run", "verify_exit_code")
    return {name: result[name] for name in names if result[name]}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("export", type=Path)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="cms-migrate-kills-") as folder:
        result = trial(arguments.export, Path(folder), arguments.kills, arguments.seed)
    print(json.dumps(result, indent=2))
    return int(bool(faults(result)) or result["kills"] < arguments.kills)


if __name__ == "__main__":
    sys.exit(main())
