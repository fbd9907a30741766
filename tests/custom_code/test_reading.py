"""List routes that answer another question than the one asked."""

import re

import pytest

from tests.custom_code.bent import errors

pytestmark = pytest.mark.strapi

LONG = "A text that goes on for longer than a list of teasers would care to show, and ends here."
ZONE = [{"__component": "parts.hero", "text": "hello"}, {"__component": "parts.quote", "text": "the only copy"}]


def fill(project, name):
    """Wren is live beneath a newer draft and has a translation. A collection also gets an archived draft."""
    api, has_drafts = project.strapi, name != "fact"
    birds, trees = (api.create("tag", {"name": each}, status="published")["documentId"] for each in ("Birds", "Trees"))
    nested = {"zone": ZONE, "topics": [birds, trees]} if name == "page" else {}
    values = {"title": "Wren", "body": LONG, "note": "live", "archived": False, **nested}
    wren = api.create(name, values, status="published")["documentId"]
    if has_drafts:
        api.update(name, wren, {"title": "Roitelet", "archived": False}, locale="fr", status="published")
        api.update(name, wren, {"note": "UNRELEASED"})
    if name != "home":
        api.create(name, {"title": "Dodo", "body": "UNRELEASED", "archived": True})
    project.keep_only(name, "tag")
    return wren


MISLEADING = [
    ("memo", "always drafts", "drops ours|a draft when asked for a published"),
    ("home", "always drafts", "drops ours|a draft when asked for a published"),
    ("memo", "always published", "a published version when asked for a draft"),
    ("home", "always published", "a published version when asked for a draft"),
    ("memo", "always English", "locale en when asked for fr"),
    ("home", "always English", "locale en when asked for fr"),
    ("memo", "always English, with its own populate", "locale en when asked for fr"),
    ("page", "own populate", "changes `populate`"),
    ("page", "filter added to a populated link", "changes `populate`"),
    ("page", "filter merged beneath populate", "changes `populate`"),
    ("memo", "filter spread in", "adds filters"),
    ("fact", "filter joined by $and", "adds filters"),
    ("fact", "rows dropped from the answer", "counts 2 rows and shows 1"),
    ("memo", "texts cut short", "other values than those stored"),
    ("home", "texts cut short", "other values than those stored"),
    ("memo", "field left out", "leaves out `note`.*`ignore`"),
    ("fact", "cached by path", "drops ours|ignores the filters|other"),
    ("memo", "closed by a policy", "a policy forbids"),
]


@pytest.mark.parametrize(("name", "habit", "seen"), MISLEADING)
def test_over_rest_the_type_is_refused_and_the_others_go_on(rest, name, habit, seen):
    fill(rest, name)
    rest.bend(**{name: habit})
    if habit == "cached by path":
        rest.strapi.http.get(f"/api/{name}s", headers={"x-editor": ""})
    before = rest.servers.all_rows()
    result = rest.cli("sync", "--json").expect(1)
    (error,) = errors(result).values()
    assert error.startswith(f"api::{name}.{name} was refused") and "cms-migrate bridge" in error
    assert re.search(seen, error), error
    assert (rest.in_stack(name), len(rest.stack.entries("tag"))) == ([], 2)
    assert rest.servers.all_rows() == before


def test_every_command_says_so(rest):
    fill(rest, "page")
    rest.cli("run", "--to", "contentstack").expect(0)
    rest.bend(page="own populate")
    check = rest.cli("check").expect(2).stdout.splitlines()
    assert check[0] == "To mend before a run:" and "api::page.page was refused" in check[1]
    for command in (["verify"], ["plan"], ["plan", "--to", "contentstack"]):
        result = rest.cli(*command).expect(1)
        assert "api::page.page was refused" in result.stdout and result.writes == []
    assert "refused: page" in rest.cli("undo").expect(2).stdout
    assert len(rest.stack.entries("page")) == 2
    for path in (rest.folder / "mappings").rglob("*.toml"):
        path.unlink()
    assert "api::page.page was refused" in rest.cli("init", "--from", "strapi").expect(0).stdout


@pytest.mark.parametrize(
    ("name", "habit"),
    [
        pytest.param(name, habit, marks=[] if habit in ("own populate", "always drafts") else [pytest.mark.slow])
        for name, habit, _ in MISLEADING
    ],
)
def test_through_the_bridge_it_arrives_whole_and_syncs_both_ways(bridge, name, habit):
    wren = fill(bridge, name)
    bridge.bend(**{name: habit})
    assert "through the bridge" in bridge.cli("check").expect(0).stdout
    bridge.cli("run", "--to", "contentstack").expect(0)
    assert set(bridge.in_stack(name, "body", "note")) >= set(bridge.in_strapi(name, "body", "note"))
    assert name == "fact" or len(bridge.in_stack(name)) == len(bridge.in_strapi(name))
    bridge.edit(name, "Wren", body="from Contentstack", publish=name == "fact")
    bridge.strapi.update(name, wren, {"note": "from Strapi"})
    bridge.cli("sync").expect(0)
    merged = ("Wren", "from Contentstack", "from Strapi")
    assert ("en", name == "fact", *merged) in bridge.in_strapi(name, "body", "note")
    assert ("en", 0, *merged) in bridge.in_stack(name, "body", "note")
    assert name == "fact" or ("en", 1, "Wren", LONG, "live") in bridge.in_strapi(name, "body", "note")
    assert bridge.cli("sync").expect(0).writes == []
    bridge.cli("verify").expect(0)
    if name == "page":
        entry = bridge.entry(name, "Wren")
        assert (len(entry["zone"]), len(entry["topics"])) == (2, 2)


def test_code_that_is_deployed_later_erases_no_zone_item(rest):
    fill(rest, "page")
    rest.cli("run", "--to", "contentstack").expect(0)
    rest.bend(page="own populate")
    zone = rest.entry("page", "Wren")["zone"]
    zone[0]["hero"]["text"] = "hello again"
    rest.edit("page", "Wren", zone=zone, publish=True)
    before = rest.servers.all_rows()
    rest.cli("sync").expect(1)
    assert (rest.servers.all_rows(), len(rest.entry("page", "Wren")["zone"])) == (before, 2)
    rest.way = "bridge"
    rest.cli("sync").expect(0)
    assert rest.sql("SELECT text FROM components_parts_hero") == [("hello again",)] * 2
    assert rest.sql("SELECT text FROM components_parts_quote") == [("the only copy",)] * 2


@pytest.mark.parametrize("habit", ["filter spread in", "filter set in place", "rows dropped, and no count"])
def test_an_entry_that_becomes_hidden_is_not_deleted_on_the_other_side(rest, habit):
    kept, hidden = (rest.strapi.create("fact", {"title": each, "archived": False}) for each in ("Kept", "Hidden"))
    rest.keep_only("fact").configure(sync={"deletes": "delete", "max_deletes": 9})
    rest.cli("run", "--to", "contentstack").expect(0)
    rest.bend(fact=habit)
    rest.strapi.update("fact", hidden["documentId"], {"archived": True})
    assert "was refused" in errors(rest.cli("sync", "--json").expect(1))["fact"]
    assert sorted(entry["title"] for entry in rest.stack.entries("fact")) == [hidden["title"], kept["title"]]


def test_drafts_behind_a_route_that_shows_nothing_are_found_on_a_strict_server(rest):
    if rest.servers.kind != "strict":
        pytest.skip("only documents.strictParams makes Strapi tell which status it was given")
    rest.strapi.create("memo", {"title": "Dodo"})
    rest.bend(memo="always published")
    assert "does not pass `status` on" in errors(rest.keep_only("memo").cli("sync", "--json").expect(1))["memo"]


def test_an_entry_that_links_to_a_refused_type_waits_for_it(rest):
    fill(rest, "page")
    rest.cli("run", "--to", "contentstack").expect(0)
    rest.bend(tag="always published")
    rest.edit("page", "Wren", topics=rest.entry("page", "Wren")["topics"][::-1])
    rest.edit("page", "Dodo", note="goes on")
    assert "`tag`, which was refused" in errors(rest.cli("sync", "--json").expect(1))["page"]
    assert ("en", 0, "Dodo", "goes on") in rest.in_strapi("page", "note")
    rest.bend()
    rest.cli("sync").expect(0)
    (wren,) = rest.strapi.list("page", title="Wren")
    assert [tag["name"] for tag in wren["topics"]] == ["Trees", "Birds"]


HARMLESS = [
    ("memo", "populate everything"),
    ("page", "populate by default"),
    ("memo", "computed field"),
    ("memo", "own sort"),
    ("page", "own sort, in small pages"),
    ("memo", "cached by address"),
    ("memo", "middleware reads the title"),
]


@pytest.mark.parametrize(("name", "habit"), HARMLESS)
def test_code_that_makes_no_difference_is_let_be(rest, name, habit):
    wren = fill(rest, name)
    for title in ("Moa", "Auk", "Tui"):
        rest.strapi.create(name, {"title": title, "body": "b"})
    rest.strapi.update(name, wren, {"body": "corps"}, locale="fr")
    rest.strapi.publish(name, wren, locale="fr")
    rest.bend(**{name: habit})
    rest.cli("run", "--to", "contentstack").expect(0)
    rest.edit(name, "Wren", body="new", publish=True)
    rest.cli("sync").expect(0)
    assert rest.cli("sync").expect(0).writes == []
    assert ("en", 1, "Wren", "new") in rest.in_strapi(name, "body")
    assert rest.in_stack(name, "body", "note") == rest.in_strapi(name, "body", "note")


def test_fields_that_a_route_leaves_out_can_be_ignored(rest):
    fill(rest, "page")
    rest.ignore("page", "zone", "topics")
    rest.bend(page="populate nothing")
    rest.cli("run", "--to", "contentstack").expect(0)
    rest.edit("page", "Wren", body="new", publish=True)
    rest.stack.create("page", {"title": "Kiwi"})
    rest.cli("sync").expect(0)
    assert rest.cli("sync").expect(0).writes == []
    assert rest.in_stack("page", "body") == rest.in_strapi("page", "body")
    assert rest.sql("SELECT text FROM components_parts_quote") == [("the only copy",)] * 2


def test_a_type_that_the_user_vouches_for_is_not_probed_but_its_answers_still_count(rest):
    rest.strapi.create("memo", {"title": "Wren", "archived": False}, status="published")
    rest.keep_only("memo").configure(strapi={"trusted_types": ["memo"]})
    rest.bend(memo="filter spread in")
    assert "vouches for api::memo.memo" in rest.cli("sync").expect(0).stdout
    rest.edit("memo", "Wren", note="edited")
    assert [method for method, url in rest.cli("sync").expect(0).writes if "/api/" in url] == ["PUT"]
    assert rest.in_stack("memo", "note") == rest.in_strapi("memo", "note")
    rest.bend(memo="always published")
    rest.cli("sync").expect(1)
    rest.configure(strapi={"trusted_types": ["meno"]})
    assert "Did you mean `memo`?" in rest.cli("sync").expect(2).stderr


def test_rows_that_a_document_middleware_hides_are_named_through_the_bridge_too(bridge):
    fill(bridge, "memo")
    bridge.bend(memo="middleware hides rows")
    assert "hides rows that the database has" in errors(bridge.cli("sync", "--json").expect(1))["memo"]
    bridge.configure(strapi={"trusted_types": ["api::memo.memo"]})
    bridge.cli("sync").expect(0)
    assert [entry["title"] for entry in bridge.stack.entries("memo")] == ["Wren"]
