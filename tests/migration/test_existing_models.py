"""Two models that were designed apart: `init --from both`, the mapping options, and what `check` finds."""

import copy
import textwrap
from types import SimpleNamespace

import httpx
import pytest

from migrate.sandbox.strapi import READ_ONLY_TOKEN
from tests.migration import journeys
from tests.migration.awkward_stack import flagged, link, node, reference, select
from tests.migration.journeys import succeeded
from tests.support.site import SECRETS, Site
from tests.support.stack import field
from tests.support.strapi import write_schema

pytestmark = pytest.mark.strapi

TYPES = {
    "article": {
        "localized": True,
        "attributes": {
            **{name: {"type": "string"} for name in ("headline", "metaTitle", "audience", "review", "kicker")},
            "slug": {"type": "uid"},
            "content": {"type": "blocks"},
            "phase": {"type": "enumeration", "enum": ["first_draft", "final"]},
            "cents": {"type": "integer"},
            "stock": {"type": "integer"},
            "firstWrittenAt": {"type": "datetime"},
            "keywords": {"type": "json"},
            "writer": {"type": "relation", "relation": "oneToOne", "target": "api::writer.writer"},
        },
    },
    "writer": {"localized": True, "attributes": {"name": {"type": "string"}, "biography": {"type": "text"}}},
    "invoice": {"total": {"type": "float"}},
}
WORKFLOW = {
    "uid": "flow",
    "name": "Review",
    "enabled": True,
    "content_types": ["$all"],
    "workflow_stages": [{"uid": "s1", "name": "Writing"}, {"uid": "s2", "name": "Approved"}],
}
SITE = """
    [locales]
    en-us = "en"
    [publish]
    environment = "production"
    also = ["staging"]
"""
POST = """
    contentstack = "post"
    strapi = "api::article.article"
    match = ["title"]
    ignore = ["author", "writer", "seo.meta_description"]
    [fields]
    title = "headline"
    body = "content"
    "seo.meta_title" = "metaTitle"
    url = { to = "slug", prefix = "/blog/" }
    phase = { to = "phase", values = { "1st draft" = "first_draft", Final = "final" } }
    price = { to = "cents", converter = "money.py:Cents" }
    stock = { to = "stock", owner = "strapi" }
    kicker = { to = "kicker", default = "News" }
    created_at = "firstWrittenAt"
    tags = "keywords"
    workflow_stage = "review"
    [defaults.strapi]
    audience = "public"
    [filter.contentstack]
    tags = ["web"]
"""
MONEY = """
    class Cents:
        def to_strapi(self, value):
            return round(value * 100)

        def to_contentstack(self, value):
            return value / 100
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("existing")
    with journeys.real_strapi(write_schema(folder, TYPES), folder / "data", ["en"]) as api:
        yield api


@pytest.fixture
def both(server, tmp_path):
    server.wipe()
    with journeys.simulator() as (simulator, stack):
        simulator.stack.workflows["flow"] = copy.deepcopy(WORKFLOW)
        stack.add_environment("production")
        stack.add_environment("staging")
        stack.create_type("author", [flagged("bio", metadata={"multiline": True})])
        post = [
            *(field("url"), field("kicker"), field("price", "number"), field("stock", "number")),
            flagged("body", "json", {"allow_json_rte": True}),
            field("seo", "group", schema=[field("meta_title"), field("meta_description")]),
            select("phase", ["1st draft", "Final"]),
            reference("author", ["author"]),
        ]
        stack.create_type("post", post)
        site = Site(tmp_path)
        site.configure(contentstack={"url": simulator.url}, strapi={"url": server.url})
        yield SimpleNamespace(site=site, stack=stack, strapi=server)


def write_mappings(site, *, settings=SITE, post=POST):
    for name, text in {"site.toml": settings, "types/post.toml": post, "money.py": MONEY}.items():
        path = site.folder / "mappings" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))


def test_init_pairs_the_models_and_existing_entries_are_not_doubled(both):
    ada = both.stack.create("author", {"title": "Ada", "bio": "Counts"})["uid"]
    both.stack.create("post", {"title": "Tides", "kicker": "Sea", "author": [link("author", ada)]})
    both.stack.create("post", {"title": "Only here"})
    writer = both.strapi.create("writer", {"name": "Ada"})["documentId"]
    tides = both.strapi.create("article", {"headline": "Tides"})["documentId"]
    both.strapi.create("article", {"headline": "Only there"})

    notices = both.site.cli("init", "--from", "both", "--json").expect(0).json["notices"]
    assert any("api::invoice.invoice" in notice for notice in notices)
    mapping = (both.site.folder / "mappings/types/post.toml").read_text()
    assert all(part in mapping for part in ('title = "headline"', 'author = "writer"', "GUESS", "UNMAPPED"))

    journeys.plan_and_run(both.site, "strapi")
    succeeded(both.site.cli("sync", "--json"))
    titles = ["Only here", "Only there", "Tides"]
    assert sorted(row["headline"] for row in both.strapi.list("article")) == titles
    assert sorted(entry["title"] for entry in both.stack.entries("post")) == titles
    assert [row["biography"] for row in both.strapi.list("writer")] == ["Counts"]
    paired = both.strapi.get("article", tides)
    assert (paired["kicker"], paired["writer"]["documentId"]) == ("Sea", writer)
    journeys.assert_settled(both.site, "strapi", sync=True)


def test_each_option_going_to_strapi(both):
    write_mappings(both.site)
    values = {"url": "/blog/tides", "seo": {"meta_title": "On tides"}, "phase": "1st draft", "price": 19.99}
    entry = both.stack.create("post", {"title": "Tides", "tags": ["web", "sea"], **values})
    stage = {"workflow": {"workflow_stage": {"uid": "s2"}}}
    both.stack.call("POST", f"/content_types/post/entries/{entry['uid']}/workflow", stage)
    both.stack.create("post", {"title": "For print", "tags": ["print"]})

    journeys.plan_and_run(both.site, "strapi")
    (row,) = both.strapi.list("article")
    expected = {"slug": "tides", "metaTitle": "On tides", "phase": "first_draft", "cents": 1999, "kicker": "News"}
    expected |= {"audience": "public", "review": "Approved", "keywords": ["web", "sea"]}
    assert row == row | expected | {"firstWrittenAt": entry["created_at"]}
    journeys.assert_settled(both.site, "strapi", sync=True)

    both.strapi.update("article", row["documentId"], {"stock": 5})
    both.stack.update("post", entry["uid"], {"stock": 9})
    succeeded(both.site.cli("sync", "--json"))
    assert both.stack.get("post", entry["uid"])["stock"] == both.strapi.get("article", row["documentId"])["stock"] == 5


def test_each_option_going_to_contentstack(both):
    write_mappings(both.site)
    values = {"slug": "tides", "metaTitle": "On tides", "phase": "final", "cents": 250, "stock": 3}
    values |= {"review": "Writing", "keywords": ["web"]}
    both.strapi.create("article", {"headline": "Tides", **values}, status="published")

    journeys.plan_and_run(both.site, "contentstack")
    (entry,) = both.stack.entries("post")
    expected = {"url": "/blog/tides", "phase": "Final", "price": 2.5, "stock": 3, "kicker": "News", "tags": ["web"]}
    assert entry == entry | expected
    assert (entry["seo"]["meta_title"], entry["_workflow"]["uid"]) == ("On tides", "s1")
    for environment in ("production", "staging"):
        assert both.stack.published("post", entry["uid"], environment=environment)["title"] == "Tides"
    assert both.site.cli("run", "--to", "contentstack").expect(0).writes == []


def test_losses_can_be_made_failures(both):
    write_mappings(both.site, settings='    losses = "fail"\n' + SITE)
    ruled = node("doc", node("p", "Above"), node("hr"))
    both.stack.create("post", {"title": "Ruled", "tags": ["web"], "body": ruled})
    both.stack.create("post", {"title": "Plain", "tags": ["web"], "body": node("doc", node("p", "Words"))})

    report = both.site.cli("run", "--to", "strapi", "--json").expect(1).json
    (failed,) = (item for item in report["items"] if item["error"])
    assert (failed["title"], failed["losses"][0]["field"]) == ("Ruled", "body")
    assert [row["headline"] for row in both.strapi.list("article")] == ["Plain"]


def problems(site, **options):
    return site.cli("check", "--json", **options).expect(2).json["problems"]


def test_check_names_a_missing_locale_field_and_environment_at_once(both):
    both.stack.add_locale("fr-fr", "en-us")
    settings = SITE.replace("[publish]", 'fr-fr = "fr-FR"\n[publish]').replace('"production"', '"prod"')
    write_mappings(both.site, settings=settings, post=POST.replace('"metaTitle"', '"metaTitel"'))
    locale, environment, name = problems(both.site)
    assert "site.toml:4" in locale and "Strapi has no locale `fr-FR`" in locale
    assert "no environment `prod`" in environment
    assert "post.toml:9" in name and "`metaTitle`?" in name


def test_check_names_a_token_that_may_only_read(both):
    write_mappings(both.site)
    (both.site.folder / ".env").write_text(SECRETS.replace("API_TOKEN=sandbox", f"API_TOKEN={READ_ONLY_TOKEN}"))
    (problem,) = problems(both.site)
    assert "full-access token" in problem


def test_check_names_missing_permissions_of_mapped_types_only(both):
    async def forbid_writes(request, send):
        if request.method == "PUT" or request.url.path == "/api/invoices":
            return httpx.Response(403, json={"error": {"status": 403, "message": "Forbidden"}})
        return await send(request)

    write_mappings(both.site)
    (problem,) = problems(both.site, intercept=forbid_writes)
    assert problem.startswith("The Strapi token may not write to api::article.article. ")


def test_check_and_schema_flag_a_model_that_passes_the_limits(both):
    names = [name for name, each in TYPES["article"]["attributes"].items() if each["type"] != "relation"]
    rules = "\n".join(f'f{number} = {{ to = "{name}", as = "json" }}' for number, name in enumerate(names))
    write_mappings(both.site, post=f'contentstack = "wide"\nstrapi = "api::article.article"\n[fields]\n{rules}')
    checked = both.site.cli("check", "--json").expect(2).json
    shown = both.site.cli("schema", "--to", "contentstack", "--json").expect(0)
    assert checked["notices"] == [*shown.json["warnings"], "Strapi is reached through its REST routes."]
    assert "wide has 12 JSON fields; Contentstack allows 10" in checked["notices"][0]
    assert shown.writes == []
