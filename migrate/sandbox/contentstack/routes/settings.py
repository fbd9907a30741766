"""Locales, environments, extensions and workflows."""

import re

from ..wire import Json, Refusal, created, new_uid, now
from .call import Api, Call

api = Api()


@api.on("GET", "/v3/locales")
def list_locales(call: Call) -> Json:
    return call.listed("locales", reversed(call.stack.locales.values()))


@api.on("GET", "/v3/locales/{code}")
def get_locale(call: Call) -> Json:
    return {"locale": call.stack.locales[call.stack.locale(call.path["code"])]}


@api.on("POST", "/v3/locales", 201)
def add_locale(call: Call) -> Json:
    sent = call.payload("locale")
    code = sent.get("code")
    if not isinstance(code, str) or not re.fullmatch(r"[a-z]{2,3}(-[a-z0-9]+)*", code):
        raise _locale_refused("code", "is not valid.")
    if code in call.stack.locales:
        raise _locale_refused("code", "is not unique.")
    record = {"code": code, "name": sent.get("name") or code, "fallback_locale": _fallback(call, code, sent)}
    return {"notice": "Language added successfully.", "locale": call.stack.add_locale(record)}


@api.on("PUT", "/v3/locales/{code}")
def update_locale(call: Call) -> Json:
    code, sent = call.stack.locale(call.path["code"]), call.payload("locale")
    record = call.stack.locales[code]
    if sent.get("fallback_locale"):
        record["fallback_locale"] = _fallback(call, code, sent)
    record |= {"name": sent.get("name") or record["name"], "updated_at": now(), "_version": record["_version"] + 1}
    return {"notice": "Language updated successfully.", "locale": record}


def _fallback(call: Call, code: str, sent: Json) -> str:
    fallback = str(sent.get("fallback_locale") or call.stack.master_locale)
    if fallback not in call.stack.locales or code in call.stack.chain(fallback):
        raise _locale_refused("fallback_locale", "is not valid.")
    if len(call.stack.chain(fallback)) > 2:
        raise _locale_refused("fallback_locale", "should be the master language or fall back to it.")
    return fallback


def _locale_refused(key: str, reason: str) -> Refusal:
    return Refusal(422, "Language could not be saved. Please try again.", 247, {key: [reason]})


@api.on("GET", "/v3/environments")
def list_environments(call: Call) -> Json:
    return call.listed("environments", reversed(call.stack.environments.values()))


@api.on("GET", "/v3/environments/{name}")
def get_environment(call: Call) -> Json:
    if record := call.stack.environment(call.path["name"]):
        return {"environment": record}
    raise Refusal(422, "Environment was not found. Please try again.", 248)


@api.on("POST", "/v3/environments", 201)
def add_environment(call: Call) -> Json:
    sent = call.payload("environment")
    name = sent.get("name")
    if not isinstance(name, str) or not name or call.stack.environment(name):
        reason = "is not unique." if call.stack.environment(name) else "is a required field."
        raise Refusal(422, "Environment creation failed. Please try again.", 247, {"name": [reason]})
    record = {"name": name, "urls": sent.get("urls") or [], "uid": new_uid(), **created(), "ACL": {}, "_version": 1}
    call.stack.environments[record["uid"]] = record
    return {"notice": "Environment created successfully.", "environment": record}


@api.on("DELETE", "/v3/environments/{name}")
def delete_environment(call: Call) -> Json:
    uid = get_environment(call)["environment"]["uid"]
    del call.stack.environments[uid]
    lives = [entry.live for table in call.stack.tables.values() for entry in table.entries.values()]
    for live in lives + [asset.live for asset in call.stack.assets.values()]:
        for locale in call.stack.locales:
            live.pop((uid, locale), None)
    return {"notice": "Environment deleted successfully."}


@api.on("GET", "/v3/extensions")
def list_extensions(call: Call) -> Json:
    return call.listed("extensions", call.stack.extensions.values())


@api.on("GET", "/v3/workflows")
def list_workflows(call: Call) -> Json:
    return call.listed("workflows", call.stack.workflows.values())
