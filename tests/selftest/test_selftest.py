"""`cms-migrate selftest` against the simulator, whose switches are the truth that it must find."""

import json
import random
import re
import time
from contextlib import contextmanager
from copy import deepcopy

import httpx
import pytest

from migrate.sandbox.contentstack import SWITCHES, Options, Stack, running
from tests.support.contentstack import furnish
from tests.support.recordings import replay_selftest
from tests.support.site import Site
from tests.support.stack import StackApi, field

HAZARDS = ("publishes_lost", "publish_ignores_version", "master_delete_removes_copies")
HARMLESS = [name for name in SWITCHES if name not in HAZARDS]
# What a run without rate limits and with a management token cannot see.
UNSEEN = {"approval_named_in_status", "retry_after_sent", "job_needs_management_token"}
USER_TOKEN = "CONTENTSTACK_API_KEY=sandbox\nCONTENTSTACK_AUTHTOKEN=sandbox\n"


def flipped(*names):
    return {name: not getattr(Options(), name) for name in names}


def content(stack):
    """All that the stack holds, but for its publish queue and trash."""
    entries = {name: table.entries for name, table in stack.tables.items() if table.entries}
    models = (stack.locales, stack.environments, stack.content_types, stack.global_fields, stack.extensions)
    return deepcopy((entries, models, stack.workflows, stack.taxonomies, stack.assets))


@contextmanager
def site_on(folder, *, furnished=True, **options):
    """On leaving, the stack must hold what it held."""
    with running(Stack(), Options(rate=0, publish_delay=0)) as server, StackApi(server.url) as api:
        if furnished:
            furnish(api)
            api.publish(
                "page", api.create("page", {"title": "Ours", "image": api.upload("a.png", b"png")["uid"]})["uid"]
            )
            api.create_type("cms_migrate_selftest_abcdef_entry")  # it lacks the label
            api.upload("mine.txt", b"text", title="cms-migrate selftest")  # it lacks the name
            stages = [{"uid": "s1", "name": "Draft"}]
            server.stack.workflows["w"] = {"uid": "w", "content_types": ["$all"], "workflow_stages": stages}
        for name, value in options.items():
            setattr(server.options, name, value)
        site, before = Site(folder), content(server.stack)
        site.configure(contentstack={"url": server.url}, strapi={"url": "http://127.0.0.1:1"}, network={"timeout": 5})
        yield site, server, api
        assert content(server.stack) == before


def observed(result):
    return {each["name"]: each["observed"] for each in result.json["checks"] if each["observed"] is not None}


def named(result, outcome):
    return [each["name"] for each in result.json["checks"] if each["result"] == outcome]


def assert_true_to(result, options, unseen):
    found = {name: on for name, on in observed(result).items() if name in SWITCHES}
    assert found == {name: getattr(options, name) for name in SWITCHES if name not in unseen}


def test_without_apply_it_only_lists(tmp_path):
    with site_on(tmp_path, furnished=False) as (site, _, _):
        result = site.cli("selftest").expect(0)
        site.cli("selftest", "--save", tmp_path / "file").expect(2)
        assert site.cli("selftest", "--apply", "--save", tmp_path / "absent/file").expect(2).requests == []
    assert result.writes == []
    assert all(word in result.stdout for word in ("content types", "environment", "locale fo-fo", "--apply"))


def test_on_the_default_simulator_all_is_as_assumed_and_the_recording_replays(tmp_path):
    async def with_identities(request, send):
        response = await send(request)
        if request.method == "POST" and request.url.path == "/v3/environments":
            await response.aread()
            body = response.json() | {"by": "Ask ada@example.com", "org_uid": "blt0rg", "stack": {"name": "Acme"}}
            return httpx.Response(201, json=body)
        return response

    with site_on(tmp_path) as (site, server, api):
        earlier = len(server.stack.publish_queue)
        result = site.cli("selftest", "--apply", "--json", "--save", tmp_path / "saved.json", intercept=with_identities)
        published_to = {row["environment"][0] for row in server.stack.publish_queue[earlier:]}
        assert len(published_to) == 1
        assert published_to.isdisjoint(each["uid"] for each in api.pages("/environments", "environments"))
    assert_true_to(result.expect(0), Options(), UNSEEN | {"secured_file_needs_url_token"})
    assert named(result, "differs") == result.json["left_behind"] == []
    assert sum(name.startswith("round_trip") for name in named(result, "held")) == 4

    text = (tmp_path / "saved.json").read_text()
    assert re.findall("sandbox|ada@|blt0rg|Acme|Ours|production", text) == []
    recording = json.loads(text)
    ((check, _, _, added),) = replay_selftest(recording)
    assert (check, sorted(each.split()[0] for each in added)) == ("setup", [".by", ".org_uid", ".stack"])
    next(each for each in recording["checks"] if each["name"] == "references_checked")["observed"] = True
    assert "references_checked" in [check for check, *_ in replay_selftest(recording)]


def test_it_finds_each_harmless_switch_the_other_way_too(tmp_path):
    options = flipped(*HARMLESS) | {"secured_file_needs_url_token": False}
    with site_on(tmp_path, **options) as (site, _, _):
        result = site.cli("selftest", "--apply", "--json", "--save", tmp_path / "saved.json").expect(0)
    assert_true_to(result, Options(**options), UNSEEN)
    assert set(named(result, "differs")) == set(HARMLESS) - UNSEEN - {"secured_file_needs_url_token"}
    assert replay_selftest(json.loads((tmp_path / "saved.json").read_text())) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_it_finds_any_mix_of_switches_with_a_user_s_token(tmp_path, seed):
    chance = random.Random(seed)
    options = {name: chance.random() < 0.5 for name in HARMLESS}
    options |= {
        "job_needs_management_token": seed % 2 == 0,
        "secured_assets": True,
        "secured_file_needs_url_token": seed < 3,
    }
    with site_on(tmp_path, **options) as (site, _, _):
        (tmp_path / ".env").write_text(USER_TOKEN)
        result = site.cli("selftest", "--apply", "--json").expect(0)
    hidden = {"job_status_wrapped"} if options["job_needs_management_token"] else set()
    assert_true_to(result, Options(**options), {"approval_named_in_status", "retry_after_sent"} | hidden)


@pytest.mark.slow
@pytest.mark.parametrize("on", [False, True])
def test_at_the_default_rate_limits_on_an_empty_stack_it_sees_a_429(tmp_path, on):
    with site_on(tmp_path, furnished=False, rate=10, publish_delay=0.05, retry_after_sent=on) as (site, _, _):
        with site.spawn("selftest", "--apply", "--json") as process:
            output = process.communicate()[0]
        assert process.returncode == 0
    assert {each["name"]: each["observed"] for each in json.loads(output)["checks"]}["retry_after_sent"] == on


@pytest.mark.parametrize("hazard", [HAZARDS[0], *(pytest.param(each, marks=pytest.mark.slow) for each in HAZARDS[1:])])
def test_a_behaviour_that_the_adapter_cannot_handle_is_named(tmp_path, hazard):
    with site_on(tmp_path, **flipped(hazard)) as (site, _, _):
        site.configure(network={"timeout": 1})
        result = site.cli("selftest", "--apply").expect(3)
    assert result.stdout.splitlines()[-1] == f"The adapter is not safe on this stack: {hazard}."


@pytest.mark.slow
def test_a_stack_that_changes_content_fails_the_round_trip(tmp_path):
    async def drop_emoji(request, send):
        if "json" in request.headers.get("content-type", ""):
            headers = {name: value for name, value in request.headers.items() if name != "content-length"}
            body = request.content.replace("😀".encode(), b"?")
            request = httpx.Request(request.method, request.url, headers=headers, content=body)
        return await send(request)

    with site_on(tmp_path) as (site, _, _):
        result = site.cli("selftest", "--apply", intercept=drop_emoji).expect(3)
    assert "came back with other values for: shared" in result.stdout


def test_on_a_branch_it_writes_nothing_stack_wide_and_does_not_call_the_stack_safe(tmp_path):
    with site_on(tmp_path) as (site, server, _):
        server.stack.branch = "trial"
        site.configure(contentstack={"branch": "trial"})
        result = site.cli("selftest", "--apply", "--json").expect(4)
    assert [url for _, url in result.writes if re.search("publish|/environments|/taxonomies", url)] == []
    assert {"publishes_lost", "round_trip_of_publishing"} < set(named(result, "skipped"))
    assert "round_trip_of_drafts" in named(result, "held")


def test_a_rerun_removes_what_a_killed_one_left(tmp_path):
    with site_on(tmp_path, furnished=False) as (site, server, _):
        with site.spawn("selftest", "--apply") as process:
            while not server.stack.taxonomies and process.poll() is None:
                time.sleep(0.002)
            process.kill()
        left = site.cli("selftest", "--json").expect(0).json["left_behind"]
        assert {each.split()[0] for each in left} >= {"content", "custom", "asset", "taxonomy", "environment", "locale"}
        site.cli("selftest", "--apply").expect(0)


@pytest.mark.slow
def test_its_locale_stays_if_an_editor_has_used_it(tmp_path):
    async def edit_meanwhile(request, send):
        if request.url.path == "/v3/extensions" and request.method == "POST" and not api.entries("note", "fo-fo"):
            api.update("note", api.create("note", {"title": "Note"})["uid"], {"title": "Nota"}, "fo-fo")
        return await send(request)

    with site_on(tmp_path, furnished=False) as (site, _, api):
        api.create_type("note", [field("body")])
        result = site.cli("selftest", "--apply", "--json", intercept=edit_meanwhile).expect(1)
        assert (result.json["left_behind"], api.entries("note", "fo-fo")[0]["title"]) == (["locale fo-fo"], "Nota")
        api.call("DELETE", "/content_types/note")
        api.call("DELETE", "/locales/fo-fo")
