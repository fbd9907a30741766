"""Access, limits, schemas, taxonomies, assets, exports and the server's life."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from migrate.errors import UsageError
from migrate.sandbox.contentstack import SWITCHES, Options, Stack, load_export, running, serve
from tests.support.stack import StackApi, field, reset


@pytest.fixture
def api(server, client):
    reset(server)
    return client


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"authorization": "Bearer sandbox"}, 200),
        ({"authorization": "", "authtoken": "sandbox"}, 200),
        ({"branch": "main"}, 200),
        ({"api_key": "wrong"}, 412),
        ({"authorization": "wrong"}, 401),
        ({"branch": "other"}, 422),
    ],
)
def test_access(server, api, headers, status):
    assert api.send("GET", "/locales", headers=headers, limit=1).status_code == status
    assert [logged[:4] for logged in server.requests] == [("GET", "/v3/locales", {"limit": "1"}, status)]


@pytest.mark.parametrize("retry_after", [False, True])
def test_reads_and_writes_have_their_own_limits(retry_after):
    with running(Stack(), Options(rate=0.001, retry_after_sent=retry_after)) as server, StackApi(server.url) as api:
        first, second = api.http.get("/v3/locales"), api.http.get("/v3/locales")
        assert (first.headers["x-ratelimit-remaining"], second.status_code) == ("0", 429)
        assert ("retry-after" in second.headers) is retry_after
        api.add_environment("production")
        counts = api.http.get("/_sandbox/counts").json()
        assert counts == {"read": {"200": 1, "429": 1}, "write": {"201": 1}, "bulk": {}, "download": {}}


@pytest.mark.parametrize("content", [b"{", b'{"locale": NaN}', b"[]", b'{"locale": 1}', b"\xff"])
def test_a_malformed_body_is_refused(api, content):
    response = api.http.post("/v3/locales", content=content, headers={"content-type": "application/json"})
    assert response.status_code in (400, 422)


def nested(data_type, depth):
    inner = [nested(data_type, depth - 1)] if depth > 1 else [field("leaf")]
    if data_type == "group":
        return field("level", "group", schema=inner)
    return field("level", "blocks", blocks=[{"uid": "block", "title": "Block", "schema": inner}])


@pytest.mark.parametrize(
    "change",
    [
        {"uid": "Upper"},
        {"uid": "sys_asset"},
        {"schema": [field("name")]},
        {"options": {"is_page": True}},
        *(
            {"schema": [field("title"), bad]}
            for bad in (
                field("title"),
                field("locale"),
                field("user_ids"),
                field("camelCase"),
                field("a", "colour"),
                field("a", "reference", reference_to=["missing"]),
                field("a", "global_field", reference_to="missing"),
                field("a", "json", extension_uid="missing"),
                field("a", "group", schema=[]),
                field("a", enum={"choices": [{"value": str(n)} for n in range(101)]}),
                field("taxonomies", "taxonomy", taxonomies=[{"taxonomy_uid": "missing"}]),
                nested("group", 6),
                nested("blocks", 4),
            )
        ),
    ],
)
def test_bad_schemas_are_refused(api, change):
    good = {"uid": "page", "title": "Page", "schema": [field("title"), nested("group", 5)]}
    assert api.send("POST", "/content_types", {"content_type": good | change}).json()["error_code"] == 115
    assert api.send("POST", "/content_types", {"content_type": good}).status_code == 201


def test_global_fields_nest_and_a_removed_field_loses_its_data(api):
    def save(method, path, uid, schema, **headers):
        body = {"global_field": {"uid": uid, "title": uid, "schema": schema}}
        return api.send(method, f"/global_fields{path}", body, headers=headers).status_code

    inner, outer = (field(uid, "global_field", reference_to=uid) for uid in ("inner", "outer"))
    assert save("POST", "", "inner", [field("a"), field("b")]) == 201
    assert save("POST", "", "outer", [inner]) == 422
    assert save("POST", "", "outer", [inner], api_version="3.2") == 201
    assert save("PUT", "/inner", "inner", [outer], api_version="3.2") == 422
    assert "schema" not in api.create_type("page", [outer])["schema"][1]
    inlined = api.call("GET", "/content_types/page", include_global_field_schema=True)["content_type"]
    assert [item["uid"] for item in inlined["schema"][1]["schema"][0]["schema"]] == ["a", "b"]
    uid = api.create("page", {"title": "A", "outer": {"inner": {"a": "1", "b": "2"}}})["uid"]
    assert save("PUT", "/inner", "inner", [field("a")]) == 200
    assert api.get("page", uid)["outer"] == {"inner": {"a": "1"}}


def test_terms_nest_move_and_leave_entries_when_deleted(api):
    terms = "/taxonomies/place/terms"
    api.call("POST", "/taxonomies", {"taxonomy": {"uid": "place", "name": "Place"}})
    for uid, parent in (("asia", None), ("europe", None), ("paris", "asia")):
        api.call("POST", terms, {"term": {"uid": uid, "name": uid, "parent_uid": parent}})
    assert [term["uid"] for term in api.pages(terms, "terms")] == ["asia", "europe"]
    api.call("PUT", f"{terms}/paris/move", {"term": {"parent_uid": "europe", "order": 1}}, force=True)
    assert api.send("PUT", f"{terms}/europe/move", {"term": {"parent_uid": "paris"}}, force=True).status_code == 400
    assert [term["parent_uid"] for term in api.pages(terms, "terms", depth=0)] == [None, None, "europe"]
    api.create_type("trip", [field("taxonomies", "taxonomy", taxonomies=[{"taxonomy_uid": "place"}])])
    uid = api.create("trip", {"title": "A", "taxonomies": [{"taxonomy_uid": "place", "term_uid": "paris"}]})["uid"]
    api.call("DELETE", f"{terms}/europe", force=True)
    assert api.get("trip", uid)["taxonomies"] == []


def test_assets(server, api):
    api.add_environment("production")
    first = api.upload("my café.txt", b"one", tags="a, b")
    uid = first["uid"]
    assert (first["filename"], first["file_size"], first["tags"]) == ("my_café.txt", "3", ["a", "b"])
    api.call("POST", f"/assets/{uid}/publish", {"asset": {"locales": ["en-us"], "environments": ["production"]}})
    second = api.upload("b.txt", b"two" * 1_000_000, replace=uid)
    assert [api.http.get(asset["url"]).content for asset in (first, second)] == [b"one", b"two" * 1_000_000]
    assert api.call("PUT", f"/assets/{uid}", {"asset": {"description": "Alt"}})["asset"]["url"] == second["url"]
    api.call("POST", "/assets/folders", {"asset": {"name": "Folder"}})
    (listed,) = api.assets()
    assert (listed["_version"], listed["publish_details"][0]["version"]) == (3, 1)
    assert [asset["uid"] for asset in api.pages("/assets", "assets", query={"tags": "b"})] == [uid]
    assert [asset["name"] for asset in api.pages("/assets", "assets", query={"is_dir": True})] == ["Folder"]

    server.options.max_asset_bytes = 2
    stored = set(server.stack.uploads.iterdir())
    assert api.send("POST", "/assets", files={"asset[upload]": ("c.txt", b"big")}).status_code == 422
    assert set(server.stack.uploads.iterdir()) == stored


def write_export(root, *, chunked):
    def entry(uid, version, live):
        details = [{"environment": "env1", "locale": "de", "version": live}]
        return {"uid": uid, "title": f"{uid}{version}", "locale": "de", "_version": version, "publish_details": details}

    entries = {"a": entry("a", 2, live=1), "b": entry("b", 1, live=1)}
    assets = {uid: {"uid": uid, "filename": "f.txt"} for uid in ("here", "lost")}
    files = {
        "content_types/note.json": {"uid": "note", "title": "Note", "schema": [field("title")]},
        "locales/locales.json": {"l1": {"code": "fr", "fallback_locale": "de"}},
        "environments/environments.json": {"env1": {"name": "production"}},
    }
    if chunked:
        files |= {"entries/note/de/index.json": {"1": "x-entries.json"}, "entries/note/de/x-entries.json": entries}
        files |= {"entries/note/de/versions/a.json": [entry("a", 1, live=1)], "assets/files/here/f.txt": 7}
        files |= {"assets/assets.json": {"1": "x-assets.json"}, "assets/x-assets.json": assets}
    else:
        files |= {"entries/note/de.json": entries, "assets/assets.json": assets, "assets/here/f.txt": 7}
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(json.dumps(content))


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("place", ["", "stack", "redesign"])
def test_exports(server, api, tmp_path, place, chunked):
    write_export(tmp_path / place, chunked=chunked)
    reset(server, load_export(tmp_path))
    assert api.send("GET", "/locales", headers={"branch": "redesign"}).is_success is (place == "redesign")
    assert [entry["title"] for entry in api.entries("note", "de")] == ["a2", "b1"]
    assert api.published("note", "b")["title"] == "b1"
    if chunked:
        assert api.published("note", "a")["title"] == api.get("note", "a", version=1)["title"] == "a1"
    else:
        assert api.get("note", "a", version=1) is None
    assert [api.http.get(asset["url"]).status_code for asset in api.assets()] == [200, 404]

    reset(server, load_export(tmp_path, entries=False, assets=False))
    assert (api.master_locale(), api.entries("note"), api.assets()) == ("de", [], [])


def test_broken_exports_are_named(tmp_path):
    with pytest.raises(UsageError, match="not a Contentstack export"):
        load_export(tmp_path)
    write_export(tmp_path, chunked=True)
    chunk = tmp_path / "entries/note/de/x-entries.json"
    chunk.write_text("{")
    with pytest.raises(UsageError, match=r"Cannot read .*x-entries\.json"):
        load_export(tmp_path)
    chunk.unlink()
    with pytest.raises(UsageError, match=r"x-entries\.json, which is missing"):
        load_export(tmp_path)


def test_a_port_in_use_is_a_usage_error(server):
    with pytest.raises(UsageError, match="Choose another port"):
        serve(Stack(), Options(), int(server.url.rpartition(":")[2]))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(tmp_path, monkeypatch, number):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    program = "from migrate.sandbox.contentstack import *; serve(Stack(), Options(), 0, print)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", "-c", program], **pipes) as process:
        try:
            with StackApi(process.stdout.readline().strip()) as api:
                api.upload("a.txt", b"a")
        finally:
            process.send_signal(number)
        assert (process.communicate(timeout=30)[1], process.returncode) == ("", 0)
    assert list(tmp_path.iterdir()) == []


def test_the_manual_lists_every_switch_with_its_default():
    manual = (Path(__file__).parents[2] / "docs/simulator.md").read_text()
    rows = [f"| `{name}` | {'on' if getattr(Options(), name) else 'off'} |" for name in SWITCHES]
    assert [row for row in rows if row not in manual] == []
