"""Writing, localizing, listing and publishing entries, under both settings of each switch."""

import pytest

from migrate.sandbox.contentstack import PublishRule
from tests.support.stack import field, reset

ENTRIES = "/content_types/note/entries"
NEWER = {"api_version": "3.2"}
either = pytest.mark.parametrize("on", [False, True])


@pytest.fixture
def api(server, client):
    reset(server)
    server.stack.extensions["blt1"] = {"uid": "blt1"}
    client.add_locale("fr")
    client.add_locale("fr-ca", "fr")
    client.add_environment("production")
    client.call("POST", "/taxonomies", {"taxonomy": {"uid": "topic", "name": "Topic"}})
    client.call("POST", "/taxonomies/topic/terms", {"term": {"uid": "art", "name": "Art"}})
    pair = [field("label"), field("code", non_localizable=True)]
    fields = [
        field("text", max=5, format="^[a-z]+$"),
        field("size", enum={"choices": [{"value": "s"}]}),
        field("count", "number", min=0),
        field("numbers", "number", multiple=True, max_instance=4),
        field("flag", "boolean"),
        field("when", "isodate"),
        field("sku", non_localizable=True),
        field("image", "file"),
        field("see", "reference", reference_to=["note"]),
        field("seo", "group", schema=[field("a"), field("b")]),
        field("rows", "group", multiple=True, schema=pair),
        field("parts", "blocks", blocks=[{"uid": "hero", "title": "Hero", "schema": pair}]),
        field("body", "json", field_metadata={"allow_json_rte": True}),
        field("extra", "json", extension_uid="blt1"),
        field("taxonomies", "taxonomy", taxonomies=[{"taxonomy_uid": "topic"}]),
    ]
    client.create_type("note", fields)
    return client


def new(api, title="One", locale=None, **values):
    return api.create("note", {"title": title, **values}, locale)["uid"]


def post(api, values, **params):
    return api.send("POST", ENTRIES, {"entry": {"title": "Other", **values}}, **params)


def put(api, uid, values, **params):
    return api.send("PUT", f"{ENTRIES}/{uid}", {"entry": values}, **params)


def doc(*children):
    return {"type": "doc", "attrs": {}, "children": list(children)}


def embed(uid):
    attrs = {"type": "entry", "entry-uid": uid, "content-type-uid": "note"}
    return {"type": "reference", "attrs": attrs, "children": [{"text": ""}]}


def test_bad_values_are_refused_by_field(api):
    link = {"uid": new(api), "_content_type_uid": "note"}
    faults = {
        "title": ["One", "", 3],
        "text": ["toolong", "UP", ["a"]],
        "size": ["xl"],
        "count": ["1", -1, True],
        "numbers": [1, [1, 2, 3, 4, 5]],
        "flag": ["true"],
        "when": ["soon", 5],
        "image": [api.upload("a.png", b"png")],
        "see": [link, [link, link], [link["uid"]], [link | {"_content_type_uid": "page"}]],
        "seo": [[]],
        "parts": [[{"other": {}}], [{"hero": 1}]],
        "body": ["<p>", doc(embed("blt0")), doc({"type": "p"}), doc({"text": "x" * 50_000})],
        "extra": [{"a": [{"$b": 1}]}, {"a.b": 1}, {"a": "x" * 10_000}],
        "taxonomies": [[{"taxonomy_uid": "topic", "term_uid": "none"}]],
        "tags": ["a", ["x" * 51], list(map(str, range(51)))],
    }
    for name, values in faults.items():
        for value in values:
            response = post(api, {name: value})
            assert (response.status_code, response.json().get("error_code")) == (422, 119), (name, value)
            assert list(response.json()["errors"]) == [name]
    assert len(api.entries("note")) == 1


def test_the_server_completes_what_it_stores(api):
    asset, body = api.upload("a.png", b"png"), doc(embed(new(api)))
    uid = new(api, "Two", image=asset["uid"], body=body, parts=[{"hero": {}}], when="2024-05-01T12:00+02:00", stray=1)
    entry = api.get("note", uid)
    assert entry["image"]["url"] == asset["url"]
    assert len(entry["body"]["children"][0]["uid"]) == 32
    assert entry["parts"][0]["hero"]["_metadata"]["uid"].startswith("cs")
    assert entry["when"] == "2024-05-01T10:00:00.000Z"
    assert "stray" not in entry
    api.call("DELETE", f"/assets/{asset['uid']}")
    assert api.update("note", uid, {"text": "a"})["image"] is None


def test_a_singleton_takes_one_entry(api):
    api.create_type("home", singleton=True)
    api.create("home", {"title": "A"})
    assert api.send("POST", "/content_types/home/entries", {"entry": {"title": "B"}}).status_code == 422


def test_a_title_is_free_again_once_changed_or_deleted(api):
    api.update("note", new(api), {"title": "Two"})
    api.delete("note", new(api))
    new(api)
    assert sorted(entry["title"] for entry in api.entries("note")) == ["One", "Two"]


def test_versions_and_operators(api):
    uid = new(api, count=1, numbers=[1, 2], rows=[{"label": "a", "code": "x"}])
    api.update("note", uid, {"count": {"ADD": 4}, "numbers": {"PUSH": {"data": [3, 4]}}})
    api.update("note", uid, {"count": {"SUB": 2}, "numbers": {"PULL": {"query": {"$in": [2, 3]}}}})
    entry = api.update("note", uid, {"rows": {"UPDATE": {"index": 0, "data": {"label": "b"}}}})
    assert (entry["count"], entry["numbers"], entry["title"]) == (3, [1, 4], "One")
    assert (entry["rows"][0]["label"], entry["rows"][0]["code"]) == ("b", "x")
    assert put(api, uid, {"rows": {"UPDATE": {"index": 7, "data": {}}}}).status_code == 422
    assert api.get("note", uid, version=2)["count"] == 5
    assert [row["_version"] for row in api.call("GET", f"{ENTRIES}/{uid}/versions")["versions"]] == [4, 3, 2, 1]


def test_fallback_takes_two_steps(api):
    uid = new(api)
    assert api.get("note", uid, "fr-ca")["locale"] == "en-us"
    api.update("note", uid, {"title": "Un"}, "fr")
    assert [entry["title"] for entry in api.pages(ENTRIES, "entries", locale="fr-ca")] == ["Un"]
    assert api.entries("note", "fr-ca") == []
    locales = api.call("GET", f"{ENTRIES}/{uid}/locales")["locales"]
    assert [row["code"] for row in locales if row.get("localized")] == ["en-us", "fr"]
    api.call("POST", f"{ENTRIES}/{uid}/unlocalize", locale="fr")
    assert api.get("note", uid, "fr-ca")["title"] == "One"


def test_deleting_the_master_leaves_other_locales_unless_asked(api):
    kept, gone = new(api, "A", "fr"), new(api, "B", "fr")
    api.delete("note", kept, "en-us")
    api.delete("note", gone)
    assert api.entries("note") == []
    assert [entry["uid"] for entry in api.entries("note", "fr")] == [kept]


def test_non_localizable_values_follow_the_master_by_item_uid(api):
    uid = new(api, sku="1", rows=[{"code": "a"}], parts=[{"hero": {"code": "a"}}])
    master = api.get("note", uid)
    row, hero = master["rows"][0], master["parts"][0]["hero"]
    api.update("note", uid, {"title": "Un", "rows": [{"code": "own"}, row], "parts": master["parts"]}, "fr")
    api.update("note", uid, {"text": "a"})
    assert api.get("note", uid, "fr")["_version"] == 1
    api.update("note", uid, {"sku": "2", "rows": [row | {"code": "b"}], "parts": [{"hero": hero | {"code": "c"}}]})
    french = api.get("note", uid, "fr")
    assert (french["_version"], french["sku"], french["parts"][0]["hero"]["code"]) == (2, "2", "c")
    assert [item["code"] for item in french["rows"]] == ["own", "b"]


def test_listing(api):
    uids = [new(api, f"T{n}", count=n, tags=["even"] * (1 - n % 2)) for n in range(6)]
    ordered = sorted(uids)

    def found(**params):
        return [entry["uid"] for entry in api.call("GET", ENTRIES, **params)["entries"]]

    assert found() == uids[::-1]
    assert found(desc="count", skip=1, limit=2) == [uids[4], uids[3]]
    assert found(asc="uid", limit=2, query={"locale": "en-us", "uid": {"$gt": ordered[1]}}) == ordered[2:4]
    assert found(desc="uid", locale="fr", query={"uid": {"$lte": ordered[1]}}) == [ordered[1], ordered[0]]
    assert found(asc="title", query={"uid": {"$in": [uids[3], uids[1], "none"]}}) == [uids[1], uids[3]]
    assert found(asc="title", query={"tags": "even", "count": {"$gte": 2}}) == [uids[2], uids[4]]
    assert found(query={"$or": [{"count": 0}, {"title": {"$regex": "5$"}}]}) == [uids[5], uids[0]]
    api.delete("note", uids[5])
    assert found() == uids[4::-1]
    page = api.call("GET", ENTRIES, limit=1, include_count=True, **{"only[BASE][]": "title"})
    assert page == {"entries": [{"title": "T4", "uid": uids[4]}], "count": 5}
    assert api.send("GET", ENTRIES, query={"count": {"$near": 1}}).json()["error_code"] == 141


def test_publishing_keeps_a_version_live_behind_a_draft(api):
    uid = new(api)
    api.update("note", uid, {"title": "Un"}, "fr")
    before = api.update("note", uid, {"title": "Draft"})
    api.publish("note", uid, version=1)
    api.publish("note", uid, "fr")
    api.publish("note", uid, "fr-ca")
    assert [api.published("note", uid, code)["title"] for code in ("en-us", "fr", "fr-ca")] == ["One", "Un", "Un"]
    master = api.get("note", uid)
    assert (master["_version"], master["updated_at"]) == (2, before["updated_at"])
    assert [row["locale"] for row in master["publish_details"]] == ["en-us", "fr", "fr-ca"]
    assert [row["locale"] for row in api.get("note", uid, "fr")["publish_details"]] == ["fr"]
    api.unpublish("note", uid)
    assert api.published("note", uid) is None


def order(*uids):
    entries = [{"uid": uid, "content_type": "note", "version": 1, "locale": "en-us"} for uid in uids]
    return {"entries": entries, "locales": ["en-us"], "environments": ["production"]}


def test_a_bulk_call_makes_a_job_only_under_the_newer_api(api):
    uid = new(api)
    assert list(api.call("POST", "/bulk/publish", order(uid))) == ["notice"]
    assert api.published("note", uid)["title"] == "One"


@either
def test_a_job_may_be_closed_to_a_user_s_token(server, api, on):
    server.options.job_needs_management_token = on
    job = api.call("POST", "/bulk/publish", order(new(api)), headers=NEWER)["job_id"]
    assert api.send("GET", f"/bulk/jobs/{job}", headers=NEWER).status_code == 200
    as_user = api.send("GET", f"/bulk/jobs/{job}", headers=NEWER | {"authtoken": "sandbox"})
    assert as_user.status_code == (401 if on else 200)


def test_publishing_is_queued(server, api):
    uid = new(api)
    server.options.publish_delay = 3600
    job = api.call("POST", "/bulk/publish", order(uid), headers=NEWER)["job_id"]
    assert api.published("note", uid) is None
    assert api.call("GET", f"/bulk/jobs/{job}", headers=NEWER)["status"] == "in_progress"
    assert api.call("GET", "/publish-queue")["queue"][0]["publish_details"] == {"status": "pending"}


@either
def test_a_complete_job_can_hold_failures(server, api, on):
    server.options.job_status_wrapped = on
    good, ruled = new(api), new(api, "Two")
    server.stack.publish_rules.append(PublishRule(uid=ruled, queued=True))
    job = api.call("POST", "/bulk/publish", order(good, ruled, "blt0"), headers=NEWER)["job_id"]
    assert [item["uid"] for item in api.finished(job) if "failure_reason" in item["publish_details"]] == [ruled, "blt0"]
    answer = api.call("GET", f"/bulk/jobs/{job}", headers=NEWER)
    status = answer["job"] if on else answer
    assert (status["status"], status["summary"]["success"], status["summary"]["unsuccess"]) == ("complete", 1, 2)
    assert (api.published("note", good)["title"], api.published("note", ruled)) == ("One", None)


def test_refused_publishes(server, api):
    uid = new(api)

    def publish(environment, **rest):
        body = {"entry": {"environments": [environment], "locales": ["en-us"]}, **rest}
        response = api.send("POST", f"{ENTRIES}/{uid}/publish", body)
        return response.status_code, response.json().get("error_code")

    assert publish("nowhere") == (401, 161)
    assert publish("production", version=9) == (422, 141)
    assert api.send("POST", "/bulk/publish", order(*[uid] * 11)).status_code == 422
    server.options.bulk = False
    assert api.send("POST", "/bulk/publish", order(uid)).status_code == 403
    server.stack.publish_rules.append(PublishRule(environment="production"))
    assert publish("production") == (422, 141)
    assert api.published("note", uid) is None


@either
def test_workflow_stages(server, api, on):
    server.options.first_stage_needs_put = on
    stages = [{"uid": "draft"}, {"uid": "legal", "SYS_ACL": {"roles": {"uids": ["lawyer"]}}}]
    server.stack.workflows["w"] = {"uid": "w", "content_types": ["$all"], "workflow_stages": stages}
    uid = new(api)

    def move(stage, **headers):
        body = {"workflow": {"workflow_stage": {"uid": stage}}}
        return api.send("POST", f"{ENTRIES}/{uid}/workflow", body, headers=headers).status_code

    assert move("draft") == (412 if on else 200)
    api.update("note", uid, {"_workflow": {"uid": "draft"}})
    assert [move("none"), move("legal"), move("draft"), move("draft", authtoken="sandbox")] == [412, 200, 412, 200]
    assert api.get("note", uid)["_workflow"]["uid"] == "draft"
    assert len(api.pages(ENTRIES, "entries", query={"_workflow.uid": "draft"})) == 1


def create_in_locale_makes_master(api):
    return api.get("note", new(api, locale="fr")) is not None


def create_keeps_uid(api):
    return new(api, uid="blt7") == "blt7"


def partial_group_merged(api):
    return "b" in api.update("note", new(api, seo={"a": "1", "b": "2"}), {"seo": {"a": "3"}})["seo"]


def localize_inherits_omitted(api):
    return "text" in api.update("note", new(api, text="a"), {"title": "Un"}, "fr")


def unchanged_put_makes_version(api):
    values = {"body": doc({"type": "p", "children": [{"text": "a"}]})}
    return api.update("note", new(api, **values), values)["_version"] == 2


def stale_version_rejected(api):
    api.update("note", uid := new(api), {"text": "a"})
    return put(api, uid, {"text": "b", "_version": 1}).status_code == 422


def get_returns_published(api):
    api.publish("note", uid := new(api))
    api.update("note", uid, {"title": "Draft"})
    return api.call("GET", f"{ENTRIES}/{uid}")["entry"]["title"] == "One"


def unique_across_locales(api):
    new(api, "Two")
    return put(api, new(api), {"title": "Two"}, locale="fr").status_code == 422


def publish_localizes(api):
    api.publish("note", uid := new(api), "fr")
    return api.get("note", uid, "fr")["locale"] == "fr"


def unlocalize_unpublishes(api):
    api.publish("note", uid := new(api, locale="fr"), "fr")
    api.call("POST", f"{ENTRIES}/{uid}/unlocalize", locale="fr")
    return api.published("note", uid, "fr") is None


def non_localizable_change_rejected(api):
    response = put(api, uid := new(api, sku="1"), {"title": "Un", "sku": "2"}, locale="fr")
    assert api.get("note", uid, "fr")["sku"] == "1"
    return response.status_code == 422


def in_progress_allowed(api):
    api.create_type("form", [field("name", mandatory=True)])
    entry = api.send("POST", "/content_types/form/entries", {"entry": {"title": "A"}}).json().get("entry")
    if entry:
        body = {"entry": {"environments": ["production"], "locales": ["en-us"]}}
        assert api.send("POST", f"/content_types/form/entries/{entry['uid']}/publish", body).status_code == 422
    return bool(entry and entry["_in_progress"])


def references_checked(api):
    return post(api, {"see": [{"uid": "blt0", "_content_type_uid": "note"}]}).status_code == 422


def unknown_asset_rejected(api):
    return post(api, {"image": "blt0"}).status_code == 422


def large_limit_rejected(api):
    return api.send("GET", ENTRIES, limit=101).status_code == 422


def ties_arbitrary(api):
    uids = {new(api, str(n), count=1) for n in range(7)}
    return {api.call("GET", ENTRIES, asc="count", limit=1, skip=n)["entries"][0]["uid"] for n in range(7)} != uids


@either
@pytest.mark.parametrize(
    "observe",
    [
        create_in_locale_makes_master,
        create_keeps_uid,
        partial_group_merged,
        localize_inherits_omitted,
        unchanged_put_makes_version,
        stale_version_rejected,
        get_returns_published,
        unique_across_locales,
        publish_localizes,
        unlocalize_unpublishes,
        non_localizable_change_rejected,
        in_progress_allowed,
        references_checked,
        unknown_asset_rejected,
        large_limit_rejected,
        ties_arbitrary,
    ],
)
def test_switch(server, api, observe, on):
    setattr(server.options, observe.__name__, on)
    assert observe(api) is on
