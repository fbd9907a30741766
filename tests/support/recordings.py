"""Compares the simulator's answers with recorded ones, and replays the file that `selftest --save` writes."""

import json

from migrate.sandbox.contentstack import SWITCHES, Options, Stack, running
from tests.support.stack import StackApi

FREE_FORM = ("field_metadata", "roles")  # echoes of the request, and the recorded stack's own roles
# The adapter's own requests are not recorded, so what a round trip reads cannot be made again.
NOT_REPLAYED = "round_trip"


def differences(recorded, ours, path="", exact_keys=()):
    """Where two answers differ in shape, in the words of a notice or an error, or in the values of `exact_keys`."""
    if type(recorded) is not type(ours):
        return [f"{path}: {ours!r} is unlike {recorded!r}"]
    if isinstance(recorded, list):
        if bool(recorded) != bool(ours):
            return [f"{path}: {len(ours)} items against {len(recorded)}"]
        return [
            found for pair in zip(recorded, ours, strict=False) for found in differences(*pair, f"{path}[]", exact_keys)
        ]
    if isinstance(recorded, dict):
        found = [f"{path}.{key} is on one side only" for key in recorded.keys() ^ ours.keys()]
        for key in recorded.keys() & ours.keys() - set(FREE_FORM):
            found += differences(recorded[key], ours[key], f"{path}.{key}", exact_keys)
        return found
    exact = path in (".notice", ".error_code", ".error_message") or path.startswith(".errors")
    exact |= path.rpartition(".")[2] in exact_keys
    return [f"{path}: {ours!r} is not {recorded!r}"] if exact and ours != recorded else []


def replay_selftest(recording):
    """Where a simulator with the switches that the selftest saw answers otherwise than its stack did."""
    switches = {each["name"]: each["observed"] for each in recording["checks"] if each["observed"] is not None}
    options = Options(rate=0, publish_delay=0, scan_delay=0, **{n: on for n, on in switches.items() if n in SWITCHES})
    stack = Stack(recording["master_locale"])
    if recording["second_locale"]:
        stack.add_locale({"code": recording["second_locale"]})
    if stage := recording["workflow_stage"]:
        stack.workflows["all"] = {
            "uid": "all",
            "content_types": ["$all"],
            "workflow_stages": [{"uid": stage, "name": ""}],
        }
    as_user = {} if recording["token_kind"] == "management" else {"authtoken": "sandbox"}
    ids, disagreements = {}, []
    with running(stack, options) as server, StackApi(server.url) as api:
        for exchange in (each for each in recording["exchanges"] if not each["check"].startswith(NOT_REPLAYED)):
            response = _send(api, _with_our_ids(exchange, ids), as_user)
            ours = response.json() if response.content else None
            found = differences(exchange["response"], ours, exact_keys=("_version", "version", "locale"))
            if found or response.status_code != exchange["status"]:
                disagreements.append((exchange["check"], exchange["method"], response.status_code, found))
            if exchange["method"] == "POST":
                ids |= _new_ids(exchange["response"], ours)
    return disagreements


def _with_our_ids(exchange, ids):
    text = json.dumps({key: value for key, value in exchange.items() if key != "response"})
    for recorded, ours in ids.items():
        text = text.replace(recorded, ours)
    return json.loads(text)


def _send(api, exchange, as_user):
    upload = {"files": {"asset[upload]": ("a.txt", b"a")}, "data": exchange["form"]} if "form" in exchange else {}
    headers = as_user | exchange.get("headers", {})
    return api.send(
        exchange["method"],
        exchange["path"],
        exchange["request"],
        headers=headers,
        **upload,
        **exchange.get("params", {}),
    )


def _new_ids(recorded, ours):
    """Our id for the one that the stack gave to what a request made."""
    if not (isinstance(recorded, dict) and isinstance(ours, dict)):
        return {}
    pairs = [(recorded.get("job_id"), ours.get("job_id"))]
    pairs += [
        (each.get("uid"), ours[key].get("uid"))
        for key, each in recorded.items()
        if isinstance(each, dict) and isinstance(ours.get(key), dict)
    ]
    return {theirs: mine for theirs, mine in pairs if isinstance(theirs, str) and isinstance(mine, str)}
