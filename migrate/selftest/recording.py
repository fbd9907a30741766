"""The exchanges of a selftest as a file that may be passed on, and that the simulator's tests replay."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from migrate.adapters.contentstack.records import Record
from migrate.selftest.checks import Finding
from migrate.selftest.scratch import Scratch

FORMAT_VERSION = 1

_HIDDEN = "hidden"
_IDENTIFYING_KEY = re.compile(r"api_?key|token|authorization|^stack|^org|e_?mail|^user|_by$|_by_|^space", re.IGNORECASE)
_EMAIL = re.compile(r"[\w.%+-]{1,64}(@|%40)[\w-]+(\.[\w-]+)+")
_SPACE_IN_URL = re.compile(r"(?<=/spaces/)[^/]+")


def recording(scratch: Scratch, findings: Iterable[Finding], secrets: Iterable[str]) -> str:
    """It holds only the checks' own requests, so none of the stack's content."""
    content = {
        "format_version": FORMAT_VERSION,
        "token_kind": scratch.session.api.token_kind,
        "master_locale": scratch.master,
        "second_locale": scratch.existing_locale,
        "workflow_stage": scratch.stage,
    }
    body = {"checks": [asdict(each) for each in findings], "exchanges": scratch.session.exchanges}
    return json.dumps(content | scrubbed(body, sorted(secrets, key=len, reverse=True)), indent=1) + "\n"


def scrubbed(value: Any, secrets: list[str], *, identifies: bool = False) -> Any:
    """JSON of the same shape, without secrets, e-mail addresses, or the names of a stack, organization or user."""
    if isinstance(value, dict):
        clean: Record = {}
        for key, each in value.items():
            inner = identifies or bool(_IDENTIFYING_KEY.search(key))
            clean[scrubbed(key, secrets)] = scrubbed(each, secrets, identifies=inner)
        return clean
    if isinstance(value, list):
        return [scrubbed(each, secrets, identifies=identifies) for each in value]
    if not isinstance(value, str):
        return value
    for secret in filter(None, secrets):
        value = value.replace(secret, _HIDDEN)
    return _HIDDEN if identifies else _SPACE_IN_URL.sub(_HIDDEN, _EMAIL.sub(_HIDDEN, value))
