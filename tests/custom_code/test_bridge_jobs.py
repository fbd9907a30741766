"""What only the bridge can do: conditional writes, folders, original dates, and taking over from REST."""

import json
from datetime import datetime

import httpx
import pytest

from tests.support.strapi_samples import png

pytestmark = pytest.mark.strapi


def before_write(action, *, number=1, path="/documents/"):
    """An `intercept` that lets an editor act after all our reads, just before one of our writes arrives."""
    writes = []

    async def intercept(request, send):
        if request.method != "GET" and "/cms-migrate/" in request.url.path and path in request.url.path:
            writes.append(request)
            if len(writes) == number:
                action()
        return await send(request)

    return intercept


@pytest.fixture
def memo(bridge):
    memo = bridge.strapi.create("memo", {"title": "Memo", "body": "old", "note": "old"}, status="published")
    bridge.keep_only("memo").configure(sync={"deletes": "delete", "max_deletes": 9})
    bridge.cli("sync").expect(0)
    return memo["documentId"]


def test_a_save_of_another_field_is_merged_and_survives_an_undo(bridge, memo):
    bridge.edit("memo", "Memo", body="ours")
    editor = before_write(lambda: bridge.strapi.update("memo", memo, {"note": "theirs"}))
    bridge.cli("sync", intercept=editor).expect(0)
    merged = [("en", 0, "Memo", "ours", "theirs"), ("en", 1, "Memo", "old", "old")]
    assert bridge.in_strapi("memo", "body", "note") == bridge.in_stack("memo", "body", "note") == merged
    assert bridge.cli("sync").expect(0).writes == []
    bridge.cli("undo").expect(0)
    assert bridge.in_strapi("memo", "body", "note")[0] == ("en", 0, "Memo", "old", "theirs")


def test_a_save_of_the_same_field_is_held(bridge, memo):
    bridge.edit("memo", "Memo", body="ours")
    editor = before_write(lambda: bridge.strapi.update("memo", memo, {"body": "theirs"}))
    (item,) = bridge.cli("sync", "--json", intercept=editor).expect(4).json["items"]
    assert item["operations"] == []
    assert [each["values"] for each in item["conflicts"]] == [{"contentstack": "ours", "strapi": "theirs"}]
    assert bridge.in_strapi("memo", "body")[0] == ("en", 0, "Memo", "theirs")


def test_a_save_between_a_publish_and_the_draft_above_it(bridge, memo):
    bridge.edit("memo", "Memo", body="live", publish=True)
    bridge.edit("memo", "Memo", body="UNRELEASED")
    editor = before_write(lambda: bridge.strapi.update("memo", memo, {"note": "theirs"}), number=2)
    bridge.cli("sync", intercept=editor).expect(0)
    merged = [("en", 0, "Memo", "UNRELEASED", "theirs"), ("en", 1, "Memo", "live", "old")]
    assert bridge.in_strapi("memo", "body", "note") == bridge.in_stack("memo", "body", "note") == merged


def test_a_save_beats_our_delete(bridge, memo):
    bridge.strapi.create("memo", {"title": "Stays"})
    bridge.cli("sync").expect(0)
    bridge.stack.delete("memo", bridge.entry("memo", "Memo")["uid"])
    bridge.cli("sync", intercept=before_write(lambda: bridge.strapi.update("memo", memo, {"note": "theirs"}))).expect(0)
    assert ("en", 0, "Memo", "theirs") in bridge.in_strapi("memo", "note")
    assert bridge.in_stack("memo", "note") == bridge.in_strapi("memo", "note")


def test_a_saved_plan_is_not_stretched_over_a_save(bridge, memo):
    bridge.edit("memo", "Memo", body="ours")
    bridge.cli("plan", "--save", plan := bridge.folder / "plan.json").expect(0)
    editor = before_write(lambda: bridge.strapi.update("memo", memo, {"note": "theirs"}))
    assert "changed after the plan was made" in bridge.cli("apply", plan, intercept=editor).expect(1).stdout
    assert bridge.in_strapi("memo", "body", "note")[0] == ("en", 0, "Memo", "old", "theirs")


def test_an_editor_who_never_stops_is_left_to_the_next_run(bridge, memo):
    saves = []

    async def editor(request, send):
        if request.method == "POST" and "/documents/" in request.url.path:
            saves.append(bridge.strapi.update("memo", memo, {"note": f"save {len(saves)}"}))
        return await send(request)

    bridge.edit("memo", "Memo", body="ours")
    assert "that save was kept" in bridge.cli("sync", intercept=editor).expect(1).stdout
    bridge.cli("sync").expect(0)
    assert bridge.in_strapi("memo", "body", "note")[0] == ("en", 0, "Memo", "ours", f"save {len(saves) - 1}")
    assert bridge.in_stack("memo", "body", "note") == bridge.in_strapi("memo", "body", "note")


def test_a_file_s_new_description_is_not_overwritten(bridge):
    file = bridge.strapi.upload("bark.png", png(1))
    bridge.cli("sync").expect(0)
    bridge.stack.upload("bark.png", png(2, 40), replace=bridge.stack.assets()[0]["uid"])
    info = {"fileInfo": (None, json.dumps({"alternativeText": "Theirs"}))}
    editor = before_write(
        lambda: bridge.strapi.request("POST", "upload", params={"id": file["id"]}, files=info), path=""
    )
    bridge.cli("sync", intercept=editor)
    assert bridge.sql("SELECT alternative_text FROM files") == [("Theirs",)]


def test_a_new_entry_keeps_its_original_s_creation_date(bridge):
    entry = bridge.stack.create("memo", {"title": "Memo"})
    bridge.stack.update("memo", entry["uid"], {"title": "Note"}, "fr")
    bridge.stack.publish("memo", entry["uid"])
    bridge.keep_only("memo").cli("sync").expect(0)
    original = round(datetime.fromisoformat(entry["created_at"]).timestamp() * 1000)
    assert bridge.sql("SELECT created_at, updated_at > created_at FROM memos") == [(original, 1)] * 3


def folders_in_strapi(project):
    names = dict(project.sql("SELECT path_id, name FROM upload_folders"))
    paths = project.sql(
        "SELECT files.name, path FROM files LEFT JOIN files_folder_lnk ON file_id = files.id"
        " LEFT JOIN upload_folders ON folder_id = upload_folders.id"
    )
    return {name: "/".join(names[int(step)] for step in (path or "").split("/")[1:]) for name, path in paths}


def folders_in_stack(project):
    rows = {row["uid"]: row for row in project.stack.pages("/assets", "assets", include_folders=True)}

    def path(uid):
        return [*path(rows[uid].get("parent_uid")), rows[uid]["name"]] if uid else []

    return {row["title"]: "/".join(path(row.get("parent_uid"))) for row in rows.values() if not row.get("is_dir")}


def stack_folder(project, *names):
    parent = None
    for name in names:
        parent = project.stack.call("POST", "/assets/folders", {"asset": {"name": name, "parent_uid": parent}})[
            "asset"
        ]["uid"]
    return parent


def move_in_strapi(project, name, folder):
    (file,) = (each for each in project.strapi.files() if each["name"] == name)
    where = {"id": file["id"], "expectedUpdate": file["updatedAt"], "folder": folder}
    project.strapi.request("POST", "cms-migrate/media/files", params=where, files={"fileInfo": (None, "{}")})


def test_folders_cross_both_ways(bridge):
    trees = stack_folder(bridge, "Nature", "Trees & café")
    for number in range(3):
        bridge.stack.upload(f"bark-{number}.png", png(number), parent_uid=trees)
    bridge.strapi.upload("loose.png", png(7))
    bridge.strapi.upload("logo.png", png(8))
    move_in_strapi(bridge, "logo.png", "Brand/2026")
    bridge.cli("sync").expect(0)
    expected = {f"bark-{number}.png": "Nature/Trees & café" for number in range(3)} | {"logo.png": "Brand/2026"}
    assert folders_in_strapi(bridge) == expected | {"loose.png": "API Uploads"}
    assert folders_in_stack(bridge) == expected | {"loose.png": ""}
    assert bridge.sql("SELECT count(*) FROM upload_folders WHERE name = 'Nature'") == [(1,)]

    move_in_strapi(bridge, "bark-0.png", "Brand")
    logo = next(asset for asset in bridge.stack.assets() if asset["title"] == "logo.png")
    bridge.stack.call("PUT", f"/assets/{logo['uid']}", {"asset": {"parent_uid": trees}})
    bridge.cli("sync").expect(0)
    expected |= {"bark-0.png": "Brand", "logo.png": "Nature/Trees & café"}
    assert folders_in_strapi(bridge).items() >= expected.items() <= folders_in_stack(bridge).items()
    assert bridge.cli("sync").expect(0).writes == []
    bridge.cli("verify").expect(0)


def test_a_project_that_began_on_rest_goes_on_through_the_bridge_and_back_with_no_write(rest):
    tag = rest.strapi.create("tag", {"name": "Birds"}, status="published")["documentId"]
    zone = [{"__component": "parts.quote", "text": "q"}]
    page = rest.strapi.create("page", {"title": "Page", "zone": zone, "topics": [tag]}, status="published")
    rest.strapi.update("page", page["documentId"], {"title": "La page"}, locale="fr")
    rest.strapi.create("rack", {"title": "Rack", "legacyId": "L1", "cards": [{"text": "c", "sku": "S"}]})
    rest.strapi.create("fact", {"title": "Fact"})
    rest.strapi.upload("logo.png", png(1))
    move_in_strapi(rest, "logo.png", "Brand")
    rest.stack.upload("bark.png", png(2), parent_uid=stack_folder(rest, "Trees"))
    rest.stack.create("memo", {"title": "Memo"})
    assert "through its REST routes" in rest.cli("sync").expect(0).stdout
    for rest.way in ("bridge", "rest", "bridge"):
        verdict = rest.cli("verify").expect(0).stdout
        assert rest.way == "rest" or "before folders could be carried" in verdict
        assert rest.cli("sync").expect(0).writes == []
    move_in_strapi(rest, "bark.png", "Wood")
    rest.cli("sync").expect(0)
    assert folders_in_stack(rest) == {"logo.png": "", "bark.png": "Wood"}


@pytest.mark.parametrize(("version", "words"), [(0, "too old"), (99, "too new")])
def test_a_bridge_of_another_version_is_named(bridge, version, words):
    async def other_version(request, send):
        response = await send(request)
        if not request.url.path.endswith("/bridge/model"):
            return response
        return httpx.Response(200, json=json.loads(await response.aread()) | {"version": version})

    result = bridge.cli("sync", intercept=other_version).expect(2)
    assert f"bridge in Strapi is {words}" in result.stderr and result.writes == []
