"""Short ways to write rich text, and a crossing that records what it is asked."""

import re

from migrate.model.crossing import Label
from migrate.model.document import Asset
from migrate.model.values import ASSETS, Ref
from migrate.richtext import from_stored

FORMS = ("json-rte", "html", "markdown", "blocks")
EVERYTHING = frozenset({ASSETS, "person"})
RECORD = {
    "name": "dot.png", "url": "/uploads/dot.png", "width": 1, "height": 1, "hash": "dot_1", "ext": ".png", "size": 0.07,
    "mime": "image/png", "provider": "local", "createdAt": "2025-01-01T00:00:00.000Z",
    "updatedAt": "2025-01-01T00:00:00.000Z", "alternativeText": "from the library",
}  # fmt: skip


class Recorder:
    """Assets live at https://files.test/ID. Counterparts have the same id after `prefix`."""

    locale = "en"

    def __init__(self, prefix="", record=RECORD):
        self.prefix, self.record = prefix, record
        self.losses, self.entries = {}, []

    def asset_at(self, url):
        match = re.match(r"https://files\.test/([\w-]+)", url)
        return match and match[1]

    def asset(self, asset_id):
        if asset_id == "gone":
            return None
        mime, details = ("application/pdf", {"width": None}) if "pdf" in asset_id else ("image/png", self.record)
        name = self.prefix + asset_id
        return Asset(name, f"{name} file", "dot.png", mime, 70, f"https://files.test/{name}", details=details)

    def entry(self, ref):
        self.entries.append(ref)
        return None if ref.id == "gone" else Ref(ref.type, self.prefix + ref.id)

    def label(self, ref):
        return Label(f"Title of {ref.id}", "/people/ada" if ref.id == "ada" else "")

    def lose(self, reason, cure=""):
        self.losses[reason] = cure


def node(kind, *children, uid=None, **attrs):
    content = [{"text": child} if isinstance(child, str) else child for child in children or [""]]
    named = {name.replace("_", "-"): value for name, value in attrs.items()}
    return {"type": kind, "attrs": named, "children": content} | ({"uid": uid} if uid else {})


def entry(uid, display="block", *children):
    return node("reference", *children, type="entry", entry_uid=uid, content_type_uid="person", display_type=display)


def asset(uid, display="display", *children, **attrs):
    return node("reference", *children, type="asset", asset_uid=uid, display_type=display, **attrs)


def table(*rows):
    return node("table", node("tbody", *(node("tr", *(node("td", node("p", c)) for c in row)) for row in rows)))


def rte(*nodes):
    return from_stored("json-rte", {"type": "doc", "children": list(nodes)})


def html(source):
    return from_stored("html", source)


def markdown(source):
    return from_stored("markdown", source)
