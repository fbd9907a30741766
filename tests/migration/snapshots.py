"""Either system's content in one plain form, with Contentstack's names. Shares no code with the product."""

import hashlib
import json
import re
import tomllib
from dataclasses import dataclass, field
from datetime import datetime

from tests.migration import prose
from tests.migration.exports import UNKNOWN

TERM = "taxonomy:term"
MARKER = "strapi_document_id"
_EMPTY = (None, "", [], {})
_BOOKKEEPING = ("contentstackUid", "contentstackFallback")
_ASSET_URL = re.compile(
    r"https?://[\w.:-]+/v3/assets/\w+/(\w+)/\w+/[^\s\"'<>)]+|(?:https?://[\w.:-]+)?(/uploads/[\w.-]*\w)"
)


class Links(list):
    """The names of linked entries or files, in order."""


@dataclass
class Localization:
    own: bool  # not a fallback's content
    draft: dict
    published: dict | str | None
    follows: str = ""  # the locale whose content it shows
    only_for_links: bool = False


@dataclass
class Snapshot:
    """`keys` renames entries, so that both systems call each by the same name."""

    keys: dict = field(default_factory=dict)
    entries: dict = field(default_factory=dict)  # by (type, name, locale)
    files: dict = field(default_factory=dict)  # by name, the titles of the assets with those bytes
    asset_names: dict = field(default_factory=dict)  # by id and by address

    def entry(self, uid):
        return self.keys.get(uid, uid)

    def asset(self, uid):
        return self.asset_names.get(uid, uid)

    def in_text(self, text):
        return _ASSET_URL.sub(lambda url: self.asset_names.get(url[1] or url[2], url[0]), text)

    def add_file(self, content, title, *ids):
        name = f"file:{hashlib.sha256(content).hexdigest()[:12]}"
        self.files[name] = sorted([*self.files.get(name, []), title])
        self.asset_names |= dict.fromkeys(ids, name)


def _listed(value):
    return value if isinstance(value, list) else [] if value is None else [value]


def _filled(values):
    return {name: value for name, value in values.items() if value not in _EMPTY}


def _kind(definition):
    metadata, kind = definition.get("field_metadata") or {}, definition["data_type"]
    if metadata.get("allow_rich_text") or metadata.get("allow_json_rte") or metadata.get("markdown"):
        return "rich"
    return "group" if kind in ("link", "global_field") else kind


def _members(definition, stack):
    if definition.get("data_type") == "link":
        return [{"uid": "title", "data_type": "text"}, {"uid": "href", "data_type": "text"}]
    return stack.global_fields.get(definition.get("reference_to"), definition)["schema"]


def _top_fields(stack, type_name):
    fields = [each for each in stack.types[type_name]["schema"] if each["uid"] != MARKER]
    return [*fields, {"uid": "tags", "data_type": "text", "multiple": True}]


def _scalar(definition, value, names, markdown):
    if value in _EMPTY:
        return None
    if isinstance(value, dict) and list(value) == ["bare_value"]:
        return value["bare_value"]
    if _kind(definition) == "rich":
        return prose.read(value, names, markdown=markdown)
    if definition["data_type"] == "isodate":
        return datetime.fromisoformat(value).replace(tzinfo=None)
    return names.in_text(value) if isinstance(value, str) else value


def of_stack(stack, keys=None):
    snapshot = Snapshot(keys or {})

    def fields(definitions, body):
        return _filled({each["uid"]: value_of(each, body.get(each["uid"])) for each in definitions})

    def value_of(definition, value):
        kind, items = _kind(definition), [item for item in _listed(value) if item is not None]
        if kind in ("reference", "file"):
            name = snapshot.asset if kind == "file" else snapshot.entry
            return Links(name(item["uid"] if isinstance(item, dict) else item) for item in items if item)
        if kind == "taxonomy":
            return Links(f"{item['taxonomy_uid']}/{item['term_uid']}" for item in items)
        if kind == "blocks":
            blocks = {block["uid"]: _members(block, stack) for block in definition["blocks"]}
            return [{"block": uid, **fields(blocks[uid], body)} for item in items for uid, body in item.items()]
        if kind == "group":
            groups = [fields(_members(definition, stack), item) for item in items]
            return groups if definition.get("multiple") else next(iter(groups), None)
        markdown = (definition.get("field_metadata") or {}).get("markdown")
        if definition.get("multiple"):
            return [each for item in items if (each := _scalar(definition, item, snapshot, markdown)) is not None]
        return _scalar(definition, value, snapshot, markdown)

    for uid, (record, content) in stack.assets.items():
        if content is not None:
            snapshot.add_file(content, record["title"], uid)
    for (type_name, uid), copies in stack.copies.items():
        definitions = _top_fields(stack, type_name)
        for locale in stack.fallbacks:
            if source := next((code for code in stack.chain(locale) if code in copies), None):
                live = stack.live.get((uid, locale))
                published = live if live in (None, UNKNOWN) else fields(definitions, live)
                localization = Localization(source == locale, fields(definitions, copies[source]), published, source)
                snapshot.entries[type_name, snapshot.entry(uid), locale] = localization
    master = stack.chain(next(iter(stack.fallbacks)))[-1]
    for (taxonomy, uid), term in stack.terms.items():
        parent = Links([f"{taxonomy}/{term['parent_uid']}"] if term.get("parent_uid") else [])
        values = _filled({"name": term["name"], "parent": parent})
        snapshot.entries[TERM, f"{taxonomy}/{uid}", master] = Localization(True, values, values)
    return snapshot


def of_strapi(api, mappings, stack):
    """`stack` gives the definitions. An entry is named by the uid that it came from, or else by its document id."""
    snapshot = Snapshot()
    locales = {right: left for left, right in tomllib.loads((mappings / "site.toml").read_text())["locales"].items()}
    files = {each["strapi"]: each for each in (tomllib.loads(p.read_text()) for p in mappings.glob("*/*.toml"))}

    def fields(definitions, uid, body):
        attributes, values = (api.types.get(uid) or api.components[uid])["attributes"], {}
        unclaimed = {name for name, each in attributes.items() if not each.get("mappedBy") and name not in _BOOKKEEPING}
        for definition in definitions:
            if rule := files[uid]["fields"].get(definition["uid"]):
                rule = {"to": rule} if isinstance(rule, str) else rule
                values[definition["uid"]] = value_of(definition, rule, attributes[rule["to"]], body.get(rule["to"]))
                unclaimed.remove(rule["to"])
        return _filled(values | {f"(unmapped {name})": body.get(name) for name in unclaimed})

    def value_of(definition, rule, attribute, value):
        kind, items, component = _kind(definition), _listed(value), attribute.get("component")
        if kind == "file":
            return Links(snapshot.asset(item["id"]) for item in items)
        if kind in ("reference", "taxonomy"):
            rows = [row for item in items for row in item.values() if isinstance(row, dict)] if component else items
            return Links(dict.fromkeys(snapshot.entry(row["documentId"]) for row in rows))
        if kind == "blocks":
            return [block(definition, rule["blocks"], component, item) for item in items]
        if kind == "group":
            groups = [fields(_members(definition, stack), component, item) for item in items]
            return groups if definition.get("multiple") else next(iter(groups), None)
        if component:
            attribute, items = api.components[component]["attributes"]["value"], [item["value"] for item in items]
        plain = [
            scalar(definition, rule, attribute, item) for item in (items if definition.get("multiple") else [value])
        ]
        return plain if definition.get("multiple") else plain[0]

    def block(definition, kinds, wrapper, item):
        component = item.get("__component") or api.components[wrapper]["attributes"][item["kind"]]["component"]
        (chosen,) = (each for each in definition["blocks"] if kinds.get(each["uid"]) == component)
        body = item[item["kind"]] or {} if wrapper else item
        return {"block": chosen["uid"], **fields(_members(chosen, stack), component, body)}

    def scalar(definition, rule, attribute, value):
        if value is not None and attribute["type"] == "enumeration":
            value = {right: left for left, right in rule.get("values", {}).items()}.get(value, value)
            value = float(value) if definition["data_type"] == "number" else value
        elif attribute["type"] == "json" and definition["data_type"] == "text" and rule.get("as") and value:
            value = json.dumps(value, ensure_ascii=False, separators=(",", ":"), sort_keys=True)
        elif type(value) in (int, float) and definition["data_type"] == "text":
            value = str(value)
        return _scalar(definition, value, snapshot, markdown=attribute["type"] == "richtext")

    for file in api.files():
        snapshot.add_file(api.download(file), file["name"], file["id"], file["url"])
    rows = {uid: api.list(uid) for uid in api.types}
    for uid, drafts in rows.items():
        is_term = files[uid]["contentstack"] == TERM
        for row in drafts:
            name = f"{row['taxonomy']}/{row['uid']}" if is_term else row.get("contentstackUid") or row["documentId"]
            snapshot.keys[row["documentId"]] = name
    assert len(set(snapshot.keys.values())) == len(snapshot.keys), "two documents stand for one entry"
    default = api.locales()[0]
    for uid, drafts in rows.items():
        type_name = files[uid]["contentstack"]
        live = {(row["documentId"], row.get("locale")): row for row in api.list(uid, status="published")}
        for row in drafts:
            if type_name == TERM:
                parent = Links(snapshot.entry(each["documentId"]) for each in _listed(row["parent"]))
                draft = published = _filled({"name": row["name"], "parent": parent})
            else:
                versions = row, live.get((row["documentId"], row.get("locale")))
                draft, published = (each and fields(_top_fields(stack, type_name), uid, each) for each in versions)
            fallback = row.get("contentstackFallback")
            key = type_name, snapshot.entry(row["documentId"]), locales[row.get("locale") or default]
            snapshot.entries[key] = Localization(not fallback, draft, published, only_for_links=fallback == "linked")
    return snapshot
