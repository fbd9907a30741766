"""JSON fields for a stack that takes them only as custom fields, each of which names an extension."""

import re
from typing import Any

from migrate.adapters.contentstack.api import Api, Refusal
from migrate.adapters.contentstack.paging import Listing
from migrate.adapters.contentstack.records import Record, record, text
from migrate.errors import OutcomeUnknown

TITLE = "JSON value (cms-migrate)"

_PAGE = (
    "<!doctype html><p>This field holds JSON. To edit it here, give its custom field the source of a JSON editor.</p>"
)


def definition(title: str) -> Record:
    return {"title": title, "type": "field", "data_type": "json", "multiple": False, "config": "{}", "srcdoc": _PAGE}


def bound(body: Any, extension_uid: str) -> Any:
    """A definition in which each plain JSON field names the extension. With no uid, the definition as it is."""
    if isinstance(body, list):
        return [bound(each, extension_uid) for each in body]
    if not (extension_uid and isinstance(body, dict)):
        return body
    metadata = record(body.get("field_metadata"))
    if body.get("data_type") == "json" and not (body.get("extension_uid") or metadata.get("allow_json_rte")):
        return body | {"extension_uid": extension_uid, "config": {}, "field_metadata": metadata | {"extension": True}}
    return body | {key: bound(body[key], extension_uid) for key in ("schema", "blocks") if key in body}


def may_be_cause(refusal: Refusal, body: Record) -> bool:
    """Whether a plain JSON field may be why a definition was refused. Its exact wording is not known."""
    has_plain_field = bound(body, "any") != body
    return bool(has_plain_field and re.search("extension|json|custom|data_type", refusal.reason, re.IGNORECASE))


async def ensure_extension(api: Api) -> tuple[str, bool]:
    """Its uid, and whether it was created now."""

    async def find() -> str:
        listed = await Listing(api, "/extensions", "extensions").all()
        return next((each["uid"] for each in listed if each.get("title") == TITLE), "")

    if uid := await find():
        return uid, False
    try:
        answer = await api.call("POST", "/extensions", json={"extension": definition(TITLE)}, repeatable=False)
    except OutcomeUnknown:
        if uid := await find():
            return uid, True
        raise
    return text(record(answer.get("extension")).get("uid")), True
