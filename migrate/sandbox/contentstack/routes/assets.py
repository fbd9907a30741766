"""Assets, their folders and their files."""

import re
import secrets

from starlette.responses import FileResponse

from ..publishing import publish_details
from ..state import Asset
from ..views import asset_view
from ..wire import API_KEY, NO_ACCESS, Json, Refusal, as_list, created, new_uid, now
from .call import Api, Call

api = Api()

DOWNLOAD = "/v3/assets/{api_key}/{uid}/{file_id}/{filename:path}"
FOLDER_TYPE = "application/vnd.contenstack.folder"  # the vendor's spelling
UNSAFE_IN_NAME = re.compile(r"""[\s#%^+\\/?*:|"'{}=,]""")


def _file(call: Call) -> Asset:
    if asset := call.stack.file(call.path["uid"]):
        return asset
    raise _not_found()


def _not_found() -> Refusal:
    return Refusal(404, "Asset was not found.", 145, {"uid": ["is not valid."]})


def _folder(call: Call, uid: object) -> Asset:
    folder = call.stack.assets.get(str(uid))
    if folder and folder.latest["is_dir"]:
        return folder
    raise Refusal(404, "Folder was not found", 145, {"uid": ["is not valid."]})


def _refused(key: str, reason: str) -> Refusal:
    return Refusal(422, "Asset could not be saved. Please try again.", 142, {key: [reason]})


def _blank(*, is_dir: bool) -> Json:
    return {"uid": new_uid(), **created(), "tags": [], "ACL": {}, "is_dir": is_dir, "parent_uid": None, "_version": 1}


def _view(call: Call, record: Json) -> Json:
    shown = asset_view(record, call.base_url)
    if call.flag("include_publish_details") and not record["is_dir"]:
        shown["publish_details"] = publish_details(call.stack.assets[record["uid"]].live)
    return shown


def _changes(call: Call) -> Json:
    sent = call.payload("asset")
    changes = {key: sent[key] for key in ("title", "description") if isinstance(sent.get(key), str)}
    if "tags" in sent:
        tags = sent["tags"].split(",") if isinstance(sent["tags"], str) else as_list(sent["tags"])
        changes["tags"] = [str(tag).strip() for tag in tags if str(tag).strip()]
    if "parent_uid" in sent:
        changes["parent_uid"] = _folder(call, sent["parent_uid"]).latest["uid"] if sent["parent_uid"] else None
    if upload := call.upload:
        if upload.size > call.options.max_asset_bytes:
            raise _refused("upload", f"should not be larger than {call.options.max_asset_bytes} bytes.")
        changes |= {"content_type": upload.content_type, "file_size": str(upload.size)}
        changes |= {"filename": UNSAFE_IN_NAME.sub("_", upload.filename), "_file_id": secrets.token_hex(12)}
    return changes


@api.on("POST", "/v3/assets/folders", 201)
def create_folder(call: Call) -> Json:
    name = call.payload("asset").get("name")
    if not isinstance(name, str) or not name:
        raise _refused("name", "is a required field.")
    record = _blank(is_dir=True) | {"content_type": FOLDER_TYPE, "name": name} | _changes(call)
    call.stack.assets[record["uid"]] = Asset(record)
    return {"notice": "Folder created successfully.", "asset": record}


@api.on("GET", "/v3/assets/folders/{uid}")
def get_folder(call: Call) -> Json:
    return {"asset": _folder(call, call.path["uid"]).latest | {"ACL": NO_ACCESS}}


@api.on("DELETE", "/v3/assets/folders/{uid}")
def delete_folder(call: Call) -> Json:
    doomed = {_folder(call, call.path["uid"]).latest["uid"]}
    while doomed:
        for uid in doomed:
            del call.stack.assets[uid]
        doomed = {uid for uid, asset in call.stack.assets.items() if asset.latest["parent_uid"] in doomed}
    return {"notice": "Folder deleted successfully."}


@api.on("GET", "/v3/assets")
def list_assets(call: Call) -> Json:
    records = [asset.latest for asset in reversed(call.stack.assets.values())]
    if not call.flag("include_folders") and "is_dir" not in call.params.get("query", ""):
        records = [record for record in records if not record["is_dir"]]
    if folder := call.params.get("folder"):
        records = [record for record in records if (record["parent_uid"] or "cs_root") == folder]
    return call.listed("assets", records, lambda record: _view(call, record))


@api.on("POST", "/v3/assets", 201)
def upload_asset(call: Call) -> Json:
    if not call.upload:
        raise _refused("upload", "is a required field.")
    record = _blank(is_dir=False) | _changes(call)
    record["title"] = record.get("title") or record["filename"]
    call.stack.assets[record["uid"]] = Asset(record, files={record["_file_id"]: call.upload.keep()})
    return {"notice": "Asset created successfully.", "asset": _view(call, record)}


@api.on("GET", "/v3/assets/{uid}")
def get_asset(call: Call) -> Json:
    asset = _file(call)
    if not (record := asset.latest if call.version is None else asset.versions.get(call.version)):
        raise _not_found()
    return {"asset": call.shown(_view(call, record) | {"ACL": NO_ACCESS})}


@api.on("PUT", "/v3/assets/{uid}")
def update_asset(call: Call) -> Json:
    asset = _file(call)
    record = asset.latest | _changes(call) | {"updated_at": now(), "_version": asset.latest["_version"] + 1}
    if call.upload:
        asset.files[record["_file_id"]] = call.upload.keep()
    asset.save(record)
    return {"notice": "Asset updated successfully.", "asset": _view(call, record)}


@api.on("DELETE", "/v3/assets/{uid}")
def delete_asset(call: Call) -> Json:
    del call.stack.assets[_file(call).latest["uid"]]
    return {"notice": "Asset deleted successfully."}


@api.on("GET", DOWNLOAD)
def download(call: Call) -> FileResponse:
    asset = _file(call)
    path = asset.files.get(call.path["file_id"])
    if call.path["api_key"] != API_KEY or not path or not path.is_file():
        raise _not_found()
    record = next(record for record in asset.versions.values() if record["_file_id"] == call.path["file_id"])
    return FileResponse(path, media_type=record.get("content_type"))
