"""What reports say of all that has not arrived, for one small export that has some of everything."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import httpx
import pytest

from migrate.sandbox.contentstack import load_export
from tests.migration import journeys
from tests.support.site import Site
from tests.support.stack import field
from tests.sync.world import png

pytestmark = pytest.mark.strapi

PICTURE = "https://images.contentstack.io/v3/assets/bltkey/bltlogo/7/logo.png"


def entry(uid, *environments, locale="en-us", version=1, **values):
    details = [{"environment": each, "locale": locale, "version": 1} for each in environments]
    return {"uid": uid, "title": uid, "locale": locale, "_version": version, "publish_details": details, **values}


def write_export(folder, entries, environments, fields=()):
    """`entries` are lists by type and locale, and `environments` names by uid."""

    def write(name, content):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())

    write("locales/master-locale.json", {"m": {"code": "en-us", "fallback_locale": None}})
    write("locales/locales.json", {"g": {"code": "de-de", "fallback_locale": "en-us"}})
    write("environments/environments.json", {uid: {"uid": uid, "name": name} for uid, name in environments.items()})
    for name in ("event", "venue"):
        schema = [field("title", mandatory=True, unique=True), *(fields if name == "event" else ())]
        write(f"content_types/{name}.json", {"uid": name, "title": name, "schema": schema, "options": {}})
    for (name, locale), records in entries.items():
        write(f"entries/{name}/{locale}/index.json", {"1": "1-entries.json"})
        write(f"entries/{name}/{locale}/1-entries.json", {each["uid"]: each for each in records})
    return write


@pytest.fixture(scope="module")
def migrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("accounts")
    export = folder / "export"
    fields = [
        field("settings", "json"),
        field("poster", "text"),
        field("talks", "group", multiple=True, schema=[field("fields"), field("populate"), field("on", "file")]),
        field("constructor"),
    ]
    talks = [
        {"populate": "a", "fields": "b", "on": "bltlogo", "room": "Attic", "floor": None, "_metadata": {"uid": "x"}}
    ]
    events = [
        entry("fair", "p", "d", talks=talks, settings={"slides": [{"src": PICTURE}], "n": 1}, poster=PICTURE),
        entry("gala", "p", version=3, fee="12 EUR", emptied="", constructor="Ada"),
        *(entry(f"trial {number}", "d") for number in range(4)),
    ]
    entries = {
        ("event", "en-us"): events,
        ("event", "de-de"): [entry("gala", "p", locale="de-de", version=2)],
        ("venue", "en-us"): [entry("hall", "p")],
        ("retired", "en-us"): [entry("old", "p"), entry("older")],
    }
    write = write_export(export, entries, {"p": "Production", "d": "development"}, fields)
    write("entries/event/en-us/variants/fair/1-variant-entry.json", [{"uid": "fair"}, {"uid": "fair"}])
    logo = {"uid": "bltlogo", "filename": "logo.png", "content_type": "image/png", "url": PICTURE}
    write("assets/assets.json", {"bltlogo": logo, "bltlost": {"uid": "bltlost", "filename": "lost.png"}})
    write("assets/files/bltlogo/logo.png", png())
    site = Site(folder / "site")
    init = site.cli("init", "--from", "contentstack", "--contentstack-export", export).expect(0)
    locales = site.cli("schema", "--to", "strapi", "--out", folder / "project", "--json").expect(0).json["locales"]
    with journeys.real_strapi(folder / "project", folder / "data", locales) as api:
        site.configure(strapi={"url": api.url})
        warned = site.cli("plan", "--to", "strapi", "--json").expect(0).json
        site.configure(strapi={"public_url": "https://cms.example.org/"})
        plan, run = (site.cli(each, "--to", "strapi", "--json").expect(0).json for each in ("plan", "run"))
        yield SimpleNamespace(site=site, api=api, export=export, init=init, warned=warned, plan=plan, run=run)


def numbers(account):
    return [(account[key]["found"], account[key]["arrived"]) for key in ("documents", "live_documents", "files")]


def not_carried(account):
    return {each["kind"]: each["count"] for each in account["not_carried"]}


def test_the_plan_the_run_a_second_run_and_verify_give_one_account(migrated):
    later = [migrated.site.cli(each, "--to", "strapi", "--json").expect(0).json for each in ("run", "verify")]
    assert later[0]["totals"]["changes"] == 0
    for report in (migrated.plan, migrated.run, *later):
        (account,) = report["accounts"]
        assert numbers(account) == [(8, 8), (4, 2), (2, 1)]
        assert "an older version is live" in account["live_documents"]["reasons"][0]["reason"]
        kinds = {kind: number for kind, number in not_carried(account).items() if kind != "losses"}
        assert kinds == {"variants": 2, "undeclared_types": 2, "undeclared_values": 2, "live_elsewhere": 4}
    named = {(case["name"], case["id"]) for each in account["not_carried"] for case in each["cases"]}
    assert {("event.fee", "gala"), ("event.talks.room", "fair"), ("retired", "old")} <= named
    live = [row["title"] for name in ("event", "venue") for row in migrated.api.list(name, status="published")]
    assert sorted(live) == ["fair", "hall"]


@pytest.mark.parametrize("suffix", [".txt", ".md", ".html"])
def test_every_format_says_what_is_not_live(migrated, tmp_path, suffix):
    result = migrated.site.cli("run", "--to", "strapi", "--report", path := tmp_path / f"report{suffix}").expect(0)
    assert "2 live documents are not live in Strapi" in result.stdout.splitlines()[-1]
    for words in ("Account of Contentstack", "2 live documents are not live in Strapi", "2 entry variants", "retired"):
        assert words in path.read_text()


def test_strict_verify_and_narrowed_runs_answer_for_their_scope(migrated):
    def verify(*arguments, exit_code):
        result = migrated.site.cli("verify", "--to", "strapi", "--strict", "--json", *arguments).expect(exit_code)
        return result.json["accounts"][0]

    verify(exit_code=3)
    assert numbers(verify("--type", "venue", exit_code=0)) == [(1, 1), (1, 1), (0, 0)]
    assert not_carried(verify("--entry", "trial 1", exit_code=3)) == {"live_elsewhere": 1}
    german = verify("--locale", "de-de", exit_code=3)
    assert numbers(german) == [(1, 1), (1, 0), (0, 0)] and "variants" not in not_carried(german)


def test_a_document_that_was_unpublished_on_the_target_is_open(migrated):
    (hall,) = migrated.api.list("venue")
    migrated.api.unpublish("venue", hall["documentId"], locale=hall["locale"])
    try:
        result = migrated.site.cli("run", "--to", "strapi", "--type", "venue").expect(0)
    finally:
        migrated.api.publish("venue", hall["documentId"], locale=hall["locale"])
    assert "1 live document is not live in Strapi: its copy is not published." in result.stdout


def test_init_says_it_beforehand(migrated):
    for words in ("`Production`", "development 5", "2 entry variants", "2 live documents", "event.fee"):
        assert words in migrated.init.stdout


@pytest.mark.parametrize(
    ("published", "chosen", "by_name"),
    [
        ({"development": 9, "production": 1}, "production", True),
        ({"staging": 9, "PROD": 2}, "PROD", True),
        ({"preview": 9, "Live": 1, "prod": 0}, "Live", True),
        ({"development": 3, "production": 0}, "development", False),
        ({"blue": 1, "green": 2, "preproduction": 1}, "green", False),
        ({"development": 0, "live": 0}, "live", True),
    ],
)
def test_init_takes_the_environment_whose_name_means_production(tmp_path, published, chosen, by_name):
    events = [entry(f"{name} {number}", name) for name, count in published.items() for number in range(count)]
    write_export(tmp_path / "export", {("event", "en-us"): events}, {name: name for name in published})
    arguments = "--from", "contentstack", "--contentstack-export", tmp_path / "export", "--json"
    result = Site(tmp_path / "site").cli("init", *arguments).expect(0).json
    assert result["environment"] == chosen
    (notice,) = (each for each in result["notices"] if "means published in Strapi" in each)
    assert all(f"{name} {count}" in notice for name, count in published.items())
    assert "mappings/site.toml" in notice and ("may not be the live site" in notice) != by_name


def test_addresses_in_text_and_in_json_point_at_the_public_address(migrated):
    (fair,) = migrated.api.list("event", title="fair")
    address = "https://cms.example.org" + migrated.api.files()[0]["url"]
    assert (fair["poster"], fair["settings"]) == (address, {"slides": [{"src": address}], "n": 1})
    assert any("public_url" in notice for notice in migrated.warned["notices"])
    assert not any("public_url" in notice for notice in migrated.plan["notices"] + migrated.run["notices"])


def test_fields_named_like_strapis_own_words_arrive(migrated):
    rows = {row["title"]: row for row in migrated.api.list("event", locale="en-US")}
    (talk,) = rows["fair"]["talks"]
    assert (talk["populate_field"], talk["fields"], talk["on"]["name"]) == ("a", "b", "logo.png")
    assert rows["gala"]["constructor_field"] == "Ada"


@pytest.fixture
def through_the_api(migrated, tmp_path):
    with journeys.simulator(load_export(migrated.export)) as (server, stack):
        site = Site(tmp_path)
        shutil.copytree(migrated.site.folder / "mappings", tmp_path / "mappings")
        site.configure(contentstack={"url": server.url}, strapi={"url": migrated.api.url})
        yield site, server, stack


def test_a_stack_is_asked_for_variants_releases_and_schedules_in_three_requests(through_the_api):
    site, _, stack = through_the_api
    stack.call("POST", "/releases", {"release": {"name": "Spring"}})
    when = (datetime.now(UTC) + timedelta(days=9)).isoformat()
    order = {"entry": {"environments": ["Production"], "locales": ["en-us"]}, "scheduled_at": when}
    stack.call("POST", "/content_types/venue/entries/hall/unpublish", order)
    stack.publish("event", "trial 0", environment="development")  # in the queue too, but done
    result = site.cli("plan", "--to", "strapi", "--json").expect(0)
    kinds = not_carried(result.json["accounts"][0])
    assert [kinds[each] for each in ("types_with_variants", "releases", "schedules", "live_elsewhere")] == [1, 1, 1, 4]
    assert sum(any(word in url for word in ("variant", "release", "publish-queue")) for _, url in result.requests) == 3
    narrowed = site.cli("plan", "--to", "strapi", "--type", "venue", "--json").expect(0)
    assert not_carried(narrowed.json["accounts"][0]) == {"schedules": 1}


@pytest.mark.parametrize("status", [401, 403, 404, 500])
def test_a_stack_that_does_not_answer_those_is_no_error(through_the_api, status):
    async def refuse(request, send):
        if request.url.path.endswith(("variant_groups", "releases", "publish-queue")):
            return httpx.Response(status, json={"error_message": "No."})
        return await send(request)

    result = through_the_api[0].cli("plan", "--to", "strapi", "--json", intercept=refuse).expect(0)
    (account,) = result.json["accounts"]
    assert "releases" not in not_carried(account) and len(account["unchecked"]) == (0 if status == 404 else 3)
    assert sum("releases" in url for _, url in result.requests) == 1
