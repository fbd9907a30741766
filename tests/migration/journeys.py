"""The commands that a user runs, with what must hold after each of them."""

import shutil
import tomllib
from contextlib import contextmanager
from dataclasses import dataclass

from migrate.sandbox import contentstack, strapi
from tests.migration import exports, oracle, snapshots
from tests.support.site import Site
from tests.support.stack import StackApi
from tests.support.strapi import StrapiApi


@dataclass
class Migrated:
    site: Site
    api: StrapiApi
    report: dict

    @property
    def mappings(self):
        return self.site.folder / "mappings"

    @property
    def environment(self):
        return tomllib.loads((self.mappings / "site.toml").read_text())["publish"]["environment"]


@contextmanager
def simulator(stack=None, **options):
    options = contentstack.Options(rate=0, publish_delay=0, **options)
    with contentstack.running(stack or contentstack.Stack(), options, log=False) as server, StackApi(server.url) as api:
        yield server, api


@contextmanager
def real_strapi(schema, data, locales, database_url=None, **more):
    options = strapi.StrapiOptions(schema, data, locales=locales, database_url=database_url, **more)
    with strapi.running(options) as server, StrapiApi(server.url) as api:
        yield api


def flipped_unknowns():
    return {name: not getattr(contentstack.Options(), name) for name in contentstack.UNKNOWNS}


def operations(report):
    return sorted(
        (item["type"], item["ids"].get(source), each["action"], each["locale"] or "", each["side"])
        for source in {"contentstack", "strapi"} - {report["to"]}
        for item in report["items"]
        for each in item["operations"]
    )


def losses(report):
    """Those of entries. What becomes of a file's bytes shows only once they have crossed."""
    entries = (item for item in report["items"] if item["type"] != "assets")
    return {(item["title"], each["field"], each["reason"]) for item in entries for each in item["losses"]}


def succeeded(result):
    """The report of a command that is to end well. Otherwise says what failed, which the JSON's head does not."""
    items = result.json.get("items", ())
    faults = [(item["title"], fault) for item in items if (fault := item["error"] or item["skipped"])]
    faults += [(item["title"], each) for item in items for each in item["differences"]]
    assert not faults, f"{len(faults)} faults:\n" + "\n".join(f"{each!s:.700}" for each in faults[:12])
    return result.expect(0).json


def plan_and_run(site, to):
    site.cli("check").expect(0)
    plan = site.cli("plan", "--to", to, "--json")
    assert plan.writes == []
    report = succeeded(site.cli("run", "--to", to, "--json"))
    # That a server lists a file and cannot serve it shows only when the file is asked for.
    unserved = [
        ("assets", *item["ids"].values(), "create", "", to)
        for item in report["items"]
        if item["type"] == "assets" and item["losses"] and not item["operations"]
    ]
    planned = operations(succeeded(plan))
    assert operations(report) == [each for each in planned if each not in unserved] != []
    assert losses(report) == losses(plan.json) or (set(unserved) & set(planned) and losses(report) > losses(plan.json))
    return report


def assert_settled(site, to, *, sync):
    succeeded(site.cli("verify", "--json"))
    for command in [("run", "--to", to), ("sync",)] if sync else [("run", "--to", to)]:
        again = site.cli(*command, "--json")
        assert operations(succeeded(again)) == []
        assert again.writes == []


@contextmanager
def into_strapi(folder, *source, database_url=None, **options):
    site = Site(folder / "forth")
    site.cli("init", "--from", "contentstack", *source).expect(0)
    locales = site.cli("schema", "--to", "strapi", "--out", folder / "project", "--json").expect(0).json["locales"]
    with real_strapi(folder / "project", folder / "data", locales, database_url, **options) as api:
        site.configure(strapi={"url": api.url})
        yield Migrated(site, api, plan_and_run(site, "strapi"))


def assert_in_strapi(migrated, original):
    arrived = snapshots.of_strapi(migrated.api, migrated.mappings, original)
    oracle.assert_arrived(snapshots.of_stack(original), arrived, oracle.losses_of(migrated.report, "contentstack"))


def _excuse_lost_files(site, api, original):
    """An export may lack a mandatory field's file. The plan foresees the refusal, and the user relaxes the field."""
    if all(content is not None for _, content in original.assets.values()):
        return
    items = site.cli("plan", "--to", "contentstack", "--json").json["items"]
    for type_name, name in {(item["type"], each["field"]) for item in items for each in item["rejections"]}:
        model = api.call("GET", f"/content_types/{type_name}")["content_type"]
        (field,) = (each for each in model["schema"] if each["uid"] == name and each["data_type"] == "file")
        field["mandatory"] = False
        api.call("PUT", f"/content_types/{type_name}", {"content_type": model})


def assert_comes_back(migrated, original, empty, folder, *, same_mappings, **options):
    """From Strapi, with a new journal, into `empty`: a stack that has only the original's model."""
    with simulator(empty, **options) as (server, api):
        site = Site(folder)
        addresses = "--contentstack-url", server.url, "--strapi-url", migrated.api.url
        if same_mappings:
            shutil.copytree(migrated.mappings, folder / "mappings")
            site.configure(contentstack={"url": server.url}, strapi={"url": migrated.api.url})
        else:
            site.cli("init", "--from", "both", *addresses, "--environment", migrated.environment).expect(0)
        _excuse_lost_files(site, api, original)
        report = plan_and_run(site, "contentstack")
        first_uids = {item["ids"].get("strapi"): item["ids"]["contentstack"] for item in migrated.report["items"]}
        keys = {item["ids"].get("contentstack"): first_uids[item["ids"]["strapi"]] for item in report["items"]}
        expected = snapshots.of_stack(original)
        if server.options.publish_localizes:  # such a stack makes a copy of whatever is published in a locale
            for localization in expected.entries.values():
                localization.own |= bool(localization.published)
        oracle.assert_arrived(
            expected,
            snapshots.of_stack(exports.read_api(api, migrated.environment), keys),
            oracle.losses_of(migrated.report, "contentstack"),
            oracle.losses_of(report, "strapi", first_uids),
        )
        assert_settled(site, "contentstack", sync=True)


@contextmanager
def into_contentstack(folder, api, stack=None):
    """From a Strapi that has content into a stack that has no model."""
    with simulator(stack) as (server, stack_api):
        site = Site(folder)
        site.cli("init", "--from", "strapi", "--contentstack-url", server.url, "--strapi-url", api.url).expect(0)
        site.cli("schema", "--to", "contentstack", "--apply").expect(0)
        yield Migrated(site, api, plan_and_run(site, "contentstack")), stack_api


def both_snapshots(migrated, stack_api):
    """Strapi's and the stack's, with entries named by their document ids."""
    stack = exports.read_api(stack_api, migrated.environment)
    keys = {uid: copy[snapshots.MARKER] for (_, uid), copies in stack.copies.items() for copy in copies.values()}
    assert len(set(keys.values())) == len(keys), "two entries stand for one document"
    return snapshots.of_strapi(migrated.api, migrated.mappings, stack), snapshots.of_stack(stack, keys)
