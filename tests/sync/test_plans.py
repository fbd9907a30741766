"""Dry runs, their predictions, saved plans and the id map."""

import csv
import sqlite3
from contextlib import closing

import pytest

from tests.sync.model import FR
from tests.sync.rich import doc
from tests.sync.scenes import edit_for, populate
from tests.sync.snapshots import in_strapi
from tests.sync.world import noted, png, titles

pytestmark = pytest.mark.strapi


def operations(result):
    steps = ((item["title"], each) for item in result.json["items"] for each in item["operations"])
    return sorted((title, each["action"], each["side"], each["locale"] or "") for title, each in steps)


def journal(world):
    with closing(sqlite3.connect(world.folder / "state/journal.sqlite")) as database:
        return list(database.iterdump())


def test_a_plan_sends_only_reads_changes_no_record_and_is_what_the_run_does(world):
    uids = populate(world)
    for edited in (None, "contentstack", "strapi"):
        if edited == "contentstack":
            edit_for(world, edited, uids)
        elif edited:
            world.stack.unpublish("article", uids["First"])
            world.stack.update("article", uids["Second"], {"rank": 1})
        before = edited and journal(world)
        plan = world.cli("plan", "--json", "--check").expect(3)
        assert {method for method, _ in plan.requests} == {"GET"}
        assert not edited or journal(world) == before
        assert operations(world.sync("--allow-deletes")) == operations(plan)
    assert world.cli("plan", "--check").expect(0).writes == []


def test_the_plan_foresees_what_strapi_then_rejects(world):
    world.add("product", "Fine", name="n", code="1", publish=True)
    world.add("product", "Nameless draft", code="2")
    world.cli("sync").expect(0)
    world.add("product", "Too long", name="n", teaser="x" * 21)
    world.add("product", "Required", publish=True)
    world.add("product", "Unique", name="n", code="1", publish=True)
    world.add("article", "Too large", body=doc(*["x" * 900] * 40))
    world.configure(strapi={"max_document_bytes": 20_000})
    plan = world.cli("plan", "--json").expect(0)
    foreseen = {item["title"]: each for item in plan.json["items"] for each in item["rejections"]}
    assert {title: each["field"] for title, each in foreseen.items()} == {
        "Too long": "teaser",
        "Required": "name",
        "Unique": "code",
        "Too large": None,
    }
    assert all(title.lower() in each["reason"] for title, each in foreseen.items())
    run = world.cli("sync", "--json").expect(1)
    assert {item["title"] for item in run.json["items"] if item["error"]} == set(foreseen)


def test_the_plan_foresees_a_file_that_is_too_large(world):
    world.configure(strapi={"max_asset_bytes": 100})
    world.stack.upload("large.txt", b"x" * 200)
    assert [each["reason"] for each in noted(world.cli("plan", "--json"), "rejections")] == ["The file is too large"]


def test_the_plan_names_an_unknown_choice_and_a_missing_locale(world):
    world.edit_mapping("product", size=None, teaser="size", ignore=["size", "teaser"])
    world.stack.add_locale("de-de", "en-us")
    uid = world.add("product", "Hat", teaser="enormous")
    world.stack.update("product", uid, {"title": "Hut"}, "de-de")
    losses = noted(world.cli("plan", "--json").expect(0), "losses")
    assert any(each["field"] == "teaser" and "choice" in each["reason"] for each in losses), losses
    assert any(each["locale"] == "de-de" and "site.toml" in each["cure"] for each in losses)
    site = world.folder / "mappings/site.toml"
    site.write_text(site.read_text().replace('fr-fr = "fr-FR"', 'fr-fr = "fr-FR"\nde-de = "de-DE"'))
    refused = world.cli("plan").expect(2)
    assert "de-DE" in refused.stderr and "Internationalization" in refused.stderr


@pytest.mark.parametrize("to", ["strapi", pytest.param("contentstack", marks=pytest.mark.slow)])
def test_the_estimate_is_near_the_requests_that_the_run_sends(world, to):
    for number in range(15):
        if to == "strapi":
            image = world.stack.upload(f"{number}.png", png(number))["uid"]
            uid = world.add("article", f"Entry {number}", image=image, publish=True)
            world.stack.update("article", uid, {"title": f"Entrée {number}"}, FR)
        else:
            image = world.strapi.upload(f"{number}.png", png(number))["id"]
            document = world.add_in_strapi("article", f"Entry {number}", image=image, publish=True)
            world.strapi.update("article", document, {"title": f"Entrée {number}"}, locale="fr-FR")
    plan = world.cli("plan", "--to", to, "--json").expect(0)
    run = world.cli("run", "--to", to).expect(0)
    for side, url in (("strapi", world.strapi.url), ("contentstack", world.simulator.url)):
        beyond_the_scan = sum(each.startswith(url) for _, each in run.requests)
        beyond_the_scan -= sum(each.startswith(url) for _, each in plan.requests)
        assert plan.json["estimate"]["requests"][side] == pytest.approx(beyond_the_scan, rel=0.35), side


def test_the_estimated_time_follows_the_configured_rate(world):
    for number in range(10):
        world.add_in_strapi("author", f"Author {number}")
    seconds = []
    for rate in (100, 200):
        world.configure(contentstack={"rate": rate})
        seconds.append(world.cli("plan", "--json").json["estimate"]["seconds"])
    assert seconds[0] >= 10 / 100 and seconds[0] == pytest.approx(2 * seconds[1], rel=0.02)


def test_apply_runs_only_what_was_reviewed_and_names_what_has_changed(world, tmp_path):
    uids = {title: world.add("article", title) for title in ("Reviewed", "Source moved", "Target moved", "Unplanned")}
    world.cli("sync").expect(0)
    for title in ("Reviewed", "Source moved", "Target moved"):
        world.stack.update("article", uids[title], {"summary": "reviewed"})
    gone, _ = world.add("article", "Deleted since"), world.add("article", "New")
    world.cli("plan", "--save", tmp_path / "plan.json").expect(0)
    assert "reviewed" not in (tmp_path / "plan.json").read_text()
    for title in ("Source moved", "Unplanned"):
        world.stack.update("article", uids[title], {"summary": "not reviewed"})
    world.edit_copy("article", uids["Target moved"], rank=1)
    world.stack.delete("article", gone)
    world.add("article", "Created since")
    applied = world.cli("apply", tmp_path / "plan.json", "--json").expect(1)
    skipped = {item["title"] for item in applied.json["items"] if item["skipped"]}
    assert skipped == {"Source moved", "Target moved", "Deleted since"}
    assert {each["title"]: each["summary"] for each in world.strapi.list("article")} == dict.fromkeys(
        [*uids, "New"]
    ) | {"Reviewed": "reviewed"}
    assert all(url.startswith(world.strapi.url) for _, url in applied.writes)
    world.sync()


@pytest.mark.parametrize("to", ["strapi", "contentstack"])
def test_apply_does_all_that_the_plan_said_and_nothing_the_second_time(world, tmp_path, to):
    uids = populate(world)
    world.cli("sync").expect(0)
    edit_for(world, to, uids)
    plan = world.cli("plan", "--json", "--save", tmp_path / "plan.json").expect(0)
    applied = world.sync(tmp_path / "plan.json", "--allow-deletes", command="apply")
    assert operations(applied) == operations(plan)
    assert world.cli("apply", tmp_path / "plan.json").expect(0).writes == []


@pytest.mark.slow
def test_an_apply_that_keeps_crashing_is_resumed(world, tmp_path):
    populate(world)
    world.cli("plan", "--save", tmp_path / "plan.json").expect(0)
    assert world.crashes("apply", tmp_path / "plan.json", at_write=2)
    assert not all(world.crashes("apply", tmp_path / "plan.json", at_write=2) for _ in range(20))
    world.assert_settled()
    resumed = in_strapi(world)
    world.strapi.wipe()
    world.lose_state()
    world.cli("sync").expect(0)
    assert in_strapi(world) == resumed


def test_a_plan_from_other_mappings_or_another_journal_or_a_broken_one_is_refused(world, tmp_path):
    world.add("article", "Hello")
    plan = tmp_path / "plan.json"

    def refusal():
        refused = world.cli("apply", plan).expect(2)
        assert refused.writes == []
        return refused.stderr

    assert "cannot be read" in refusal()
    world.cli("plan", "--save", plan).expect(0)
    world.lose_state()
    assert "another journal" in refusal()
    world.cli("plan", "--save", plan).expect(0)
    world.edit_mapping("article", rank=None)
    assert "other mappings" in refusal()
    plan.write_text(plan.read_text()[:50])
    assert "not a saved plan" in refusal()
    assert titles(world.strapi.list("article")) == []


def test_the_id_map_pairs_ids_and_addresses(world, tmp_path):
    asset = world.stack.upload("a.png", png())
    uid = world.add("article", "=Hello", url="/blog/hello")
    world.stack.update("article", uid, {"title": "Bonjour", "url": "/blog/bonjour"}, FR)
    world.edit_mapping("article", url={"to": "url", "prefix": "/blog/"})
    world.sync()
    world.cli("verify", "--id-map", tmp_path / "ids.csv").expect(0)
    with (tmp_path / "ids.csv").open(newline="", encoding="utf-8") as file:
        rows = sorted(list(row.values()) for row in csv.DictReader(file))
    document, (image,) = world.document_id("article", uid), world.strapi.files()
    assert rows == [
        ["article", "'=Hello", uid, document, "en-us", "en-US", "/blog/hello", "hello"],
        ["article", "'=Hello", uid, document, "fr-fr", "fr-FR", "/blog/bonjour", "bonjour"],
        ["assets", "a.png", asset["uid"], str(image["id"]), "", "", asset["url"], world.strapi.url + image["url"]],
    ]
