"""The simulator against evidence from outside: recorded exchanges, real exports and the vendor's SDK."""

import json
import re
from collections import Counter
from pathlib import Path

import contentstack_management
import pytest

from migrate.sandbox.contentstack import PublishRule, load_export
from tests.support.recordings import differences, replay_selftest
from tests.support.stack import field, reset

# Releases, bulk stage changes, and importing or localizing taxonomies.
NOT_SIMULATED = re.compile(r"/bulk/(release|workflow|jobs/cs-)|/taxonomies/(import|.*(/locales|\?locale=))")
NESTING = {"api_version": "3.2"}


def prepare(server, api, exchange):
    """Builds what the exchange presupposes. Returns our uid for each recorded one."""
    method, path, request, response = (exchange[key] for key in ("method", "path", "request", "response"))
    steps = path.split("?")[0].split("/")[2:]
    family, found, creates = steps[0], exchange["status"] < 400, exchange["status"] == 201
    uids = {}
    if family == "global_fields":
        model = response.get("global_field") or response.get("global_fields", [{"schema": [field("a")]}])[0]
        targets = [item["reference_to"] for item in model["schema"] if "reference_to" in item]
        wanted = {uid: [field("a")] for uid in targets} | (
            {} if creates else {(steps[1:] or ["a"])[0]: model["schema"]}
        )
        for uid, schema in wanted.items():
            body = {"global_field": {"uid": uid, "title": uid, "schema": schema}}
            api.call("POST", "/global_fields", body, headers=NESTING)
    elif family == "content_types" and steps[1:]:
        title = {"uid": "title", "display_name": "Title", "data_type": "text"}
        has_url = '"url"' in json.dumps(response)
        api.create_type(steps[1], [title, field("url")] if has_url else [title])
        uid = api.create(steps[1], {"title": "One", "url": "/one"})["uid"]
        uids = dict.fromkeys(steps[3:], uid)
    elif family == "assets" and found and steps[-1].startswith("blt"):
        if "folders" in steps:
            asset = api.call("POST", "/assets/folders", {"asset": {"name": "Folder"}})["asset"]
        else:
            asset = api.upload("a.json", b"{}", description="text", tags="a,b")
        uids = {steps[-1]: asset["uid"]}
    elif family == "environments" and method == "POST" and not found:
        api.add_environment(request["environment"]["name"])
    elif family == "bulk":
        api.create_type(content_type := request["entries"][0]["content_type"])
        uids = {item["uid"]: api.create(content_type, {"title": item["uid"]})["uid"] for item in request["entries"]}
        uids |= {uid: api.add_environment(uid)["uid"] for uid in request["environments"]}
        server.stack.publish_rules += [] if found else [PublishRule(action=steps[1])]
    elif family == "taxonomies" and not (creates and len(steps) == 1):
        text = json.dumps(exchange)
        taxonomy, root, child = (
            next(iter(re.findall(rf"{name}_[0-9a-f]{{8}}", text)), name)
            for name in ("taxonomy_integration_test", "term_root", "term_child")
        )
        api.call("POST", "/taxonomies", {"taxonomy": {"uid": taxonomy, "name": "Topics"}})
        api.call("POST", f"/taxonomies/{taxonomy}/terms", {"term": {"uid": root, "name": "Root"}})
        if not creates:
            api.call("POST", f"/taxonomies/{taxonomy}/terms", {"term": {"uid": child, "name": "B", "parent_uid": root}})
    return uids


def replay(server, api, exchange):
    reset(server)
    text = json.dumps([exchange["path"].removeprefix("/v3"), exchange["request"]])
    for recorded, ours in prepare(server, api, exchange).items():
        text = text.replace(recorded, ours)
    path, body = json.loads(text)
    if body is None and exchange["method"] in ("POST", "PUT"):
        form = {"asset[description]": "text", "asset[tags]": "a,b"}
        return api.send(exchange["method"], path, files={"asset[upload]": ("a.json", b"{}")}, data=form)
    # The samples lack their headers. In the full recording, only calls under the newer API answer with a job.
    newer = "global_fields" in path or "job_id" in exchange["response"]
    return api.send(exchange["method"], path, body, headers=NESTING if newer else None)


def test_agrees_with_recorded_exchanges(samples, server, client):
    exchanges = [json.loads(line) for line in (samples / "recorded-cma/exchanges.jsonl").read_text().splitlines()]
    simulated = [exchange for exchange in exchanges if not NOT_SIMULATED.search(exchange["path"])]
    assert (len(simulated), len(exchanges)) == (65, 75)
    disagreements = []
    for exchange in simulated:
        response = replay(server, client, exchange)
        found = differences(exchange["response"], response.json())
        if found or response.status_code != exchange["status"]:
            disagreements.append((exchange["method"], exchange["path"], response.status_code, found))
    assert disagreements == []


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("selftests/*.json")), ids=lambda path: path.stem)
def test_agrees_with_selftests_of_live_stacks(path):
    assert replay_selftest(json.loads(path.read_text())) == []


def test_vendor_sdk_creates_localizes_publishes_and_uploads(server, client, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    reset(server)
    client.add_locale("fr")
    client.add_environment("production")
    client.create_type("note")
    host = server.url.removeprefix("http://")
    sdk = contentstack_management.Client(host=host, scheme="http://", management_token="sandbox", timeout=30)
    notes = sdk.stack("sandbox").content_types("note")

    uid = notes.entry().create({"entry": {"title": "Hello"}}).json()["entry"]["uid"]
    assert notes.entry(uid).localize({"entry": {"title": "Bonjour"}}, "fr").status_code == 200
    order = {"entry": {"environments": ["production"], "locales": ["fr"]}, "locale": "fr", "version": 1}
    assert notes.entry(uid).publish(order).status_code == 200
    assert client.published("note", uid, "fr")["title"] == "Bonjour"
    assert client.published("note", uid) is None

    (path := tmp_path / "hello.txt").write_bytes(b"hello")
    with path.open("rb") as file:  # the SDK never closes the file that it opens
        monkeypatch.setattr("contentstack_management.assets.assets.open", lambda *_: file, raising=False)
        asset = sdk.stack("sandbox").assets().upload(str(path)).json()["asset"]
    assert client.http.get(asset["url"]).content == b"hello"


def writable(value):
    if isinstance(value, dict):
        return value["uid"] if "file_size" in value else {key: writable(item) for key, item in value.items()}
    return [writable(item) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize(
    ("name", "master", "documents", "downloads"),
    [
        ("academy", "en-us", 58, {200: 102}),
        ("compass", "en", 245, {200: 79, 404: 1}),
        ("cs-modeling", "en-us", 34, {200: 36}),
        ("starter-app", "en-us", 22, {200: 36}),
    ],
)
def test_real_exports_list_and_pass_validation(samples, server, client, name, master, documents, downloads):
    reset(server, load_export(samples / "contentstack" / name))
    assert client.master_locale() == master
    locales = [locale["code"] for locale in client.pages("/locales", "locales")]
    types = [model["uid"] for model in client.pages("/content_types", "content_types")]
    listed = [(uid, entry) for uid in types for locale in locales for entry in client.entries(uid, locale)]
    assert len(listed) == documents
    assert Counter(client.http.get(asset["url"]).status_code for asset in client.assets()) == downloads
    for uid, entry in listed:
        assert client.update(uid, entry["uid"], writable(entry), entry["locale"])["_version"] > entry["_version"]
