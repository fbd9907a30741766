"""One small content model, and editors of it on either system, real or in memory.

An editor sees a version as plain data:
    origin   names the entry for ever, so that duplicates show     note    text
    code     text that all locales share                           meta    text in a group
    rows     [[label, text]] in a repeated group                   body    paragraphs of rich text
    related  the origins of linked entries
"""

from migrate import richtext
from migrate.model.schema import ContentType, Field, Kind, Schema, Shape
from migrate.model.values import Group, Ref
from tests.support.stack import field

LOCALES = (("en-us", "en-US"), ("fr-fr", "fr-FR"))
TEXTS = ("origin", "title", "note", "code")


def _fields(*fields):
    return {each.name: each for each in fields}


def _text(name, **options):
    return Field(name, Kind.TEXT, form="line", **options)


SCHEMA = Schema(
    {
        "page": ContentType(
            "page",
            _fields(
                _text("title", required=True, unique=True),
                _text("origin"),
                _text("note"),
                _text("code", shared=True),
                Field("seo", Kind.GROUP, shape="page.seo"),
                Field("rows", Kind.GROUP, shape="page.rows", multiple=True),
                Field("body", Kind.RICH_TEXT, form="json-rte"),
                Field("related", Kind.REFERENCE, multiple=True, targets=("page",)),
            ),
            "Page",
            title_field="title",
            needs_title=True,
        )
    },
    {
        "page.seo": Shape("page.seo", _fields(_text("summary")), reusable=False),
        "page.rows": Shape("page.rows", _fields(_text("label"), _text("text")), reusable=False),
    },
    {"en-us": None, "fr-fr": "en-us"},
    "en-us",
    ("production",),
)


def _paragraphs(side, texts):
    if side:
        return [{"type": "paragraph", "children": [{"type": "text", "text": text}]} for text in texts]
    return {
        "type": "doc",
        "attrs": {},
        "children": [{"type": "p", "attrs": {}, "children": [{"text": text}]} for text in texts],
    }


def _texts(nodes):
    nodes = nodes["children"] if isinstance(nodes, dict) else nodes or []
    return [text for node in nodes if (text := "".join(leaf["text"] for leaf in node["children"]))]


class Editor:
    """`entries()` is {id: {locale index: (draft, published)}}; the draft is None where the locale is inherited."""

    def entries(self):
        found = self._entries()
        origins = {
            key: version["origin"]
            for key, locales in found.items()
            for pair in locales.values()
            for version in pair
            if version
        }
        for version in (
            version for locales in found.values() for pair in locales.values() for version in pair if version
        ):
            version["related"] = [origins[each] for each in version["related"] if each in origins]
        return found

    def save(self, key, locale, version):
        ids = {each["origin"]: key for key, locales in self._entries().items() for each, _ in locales.values() if each}
        return self._save(key, locale, {**version, "related": [ids[origin] for origin in version["related"]]})


class MemoryEditor(Editor):
    def __init__(self, cms, side):
        self._cms, self._side, self._type = cms, side, ("page", "api::page.page")[side]

    def _plain(self, version):
        if not version:
            return None
        fields = version.fields
        return {
            **{name: fields.get(name) for name in TEXTS},
            "meta": fields["seo"].fields["summary"] if "seo" in fields else None,
            "rows": [[row.fields.get("label"), row.fields.get("text")] for row in fields.get("rows", [])],
            "body": _texts(richtext.to_stored(fields["body"])) if "body" in fields else [],
            "related": [ref.id for ref in fields.get("related", [])],
        }

    def _entries(self):
        codes = [pair[self._side] for pair in LOCALES]
        return {
            ref.id: {
                codes.index(code): (self._plain(each.draft), self._plain(each.published))
                for code, each in document.locales.items()
            }
            for ref, document in self._cms.documents.items()
            if ref.type == self._type
        }

    def _save(self, key, locale, version):
        ref, code = Ref(self._type, key or self._cms.new_id()), LOCALES[locale][self._side]
        held = self._cms.documents[ref].locales.get(code) if key else None
        keys = (
            {row.fields["label"]: row.key for row in held.draft.fields.get("rows", [])} if held and held.draft else {}
        )
        fields = {
            **{name: version[name] for name in TEXTS},
            "seo": version["meta"] and Group({"summary": version["meta"]}),
            "rows": [Group({"label": label, "text": text}, key=keys.get(label, "")) for label, text in version["rows"]],
            "body": richtext.from_stored(
                "blocks" if self._side else "json-rte", _paragraphs(self._side, version["body"])
            ),
            "related": [Ref(self._type, each) for each in version["related"]],
        }
        self._cms.save(
            ref,
            code,
            {name: value for name, value in fields.items() if value},
            inherited=held.inherited if held else "",
        )
        return ref.id

    def publish(self, key, locale):
        self._cms.publish(Ref(self._type, key), LOCALES[locale][self._side])

    def unpublish(self, key, locale):
        self._cms.unpublish(Ref(self._type, key), LOCALES[locale][self._side])

    def delete(self, key, locale):
        self._cms.delete(Ref(self._type, key), None if locale is None else LOCALES[locale][self._side])


def _plain(entry, links):
    return entry and {
        **{name: entry.get(name) or None for name in TEXTS},
        "meta": (entry.get("seo") or {}).get("summary") or None,
        "rows": [[row["label"], row["text"]] for row in entry.get("rows") or []],
        "body": _texts(entry.get("body")),
        "related": [each[links] for each in entry.get("related") or []],
    }


def _payload(side, version, related):
    return {
        **{name: version[name] for name in TEXTS},
        "seo": {"summary": version["meta"]},
        "rows": [{"label": label, "text": text} for label, text in version["rows"]],
        "body": _paragraphs(side, version["body"]),
        "related": related,
    }


class StackEditor(Editor):
    def __init__(self, api):
        self._api = api

    def furnish(self):
        api = self._api
        api.add_environment("production")
        api.add_locale("fr-fr", "en-us")
        fields = [
            field("origin"),
            field("note"),
            field("code", non_localizable=True),
            field("seo", "group", schema=[field("summary")]),
            field("rows", "group", multiple=True, schema=[field("label"), field("text")]),
            field("body", "json", field_metadata={"allow_json_rte": True}, reference_to=["sys_assets"]),
            field("related", "reference", field_metadata={"ref_multiple": True}, reference_to=["page"]),
        ]
        api.create_type("page", fields)

    def _entries(self):
        drafts = [{each["uid"]: each for each in self._api.entries("page", code)} for code, _ in LOCALES]
        found = {}
        for uid in drafts[0].keys() | drafts[1].keys():
            pairs = (
                (drafts[index].get(uid), self._api.published("page", uid, code))
                for index, (code, _) in enumerate(LOCALES)
            )
            found[uid] = {
                index: tuple(_plain(each, "uid") for each in pair) for index, pair in enumerate(pairs) if any(pair)
            }
        return found

    def _save(self, key, locale, version):
        code = LOCALES[locale][0]
        values = _payload(0, version, [{"uid": uid, "_content_type_uid": "page"} for uid in version["related"]])
        if not key:
            key = self._api.create("page", values, code)["uid"]
            if locale:  # the simulator's default makes a master copy as well
                self._api.call("DELETE", f"/content_types/page/entries/{key}", locale="en-us")
            return key
        ids = {row["label"]: row["_metadata"] for row in (self._api.get("page", key, code) or {}).get("rows", [])}
        for row in values["rows"]:
            row.update({"_metadata": ids[row["label"]]} if row["label"] in ids else {})
        return self._api.update("page", key, values, code)["uid"]

    def publish(self, key, locale):
        self._api.publish("page", key, LOCALES[locale][0])

    def unpublish(self, key, locale):
        self._api.unpublish("page", key, LOCALES[locale][0])

    def delete(self, key, locale):
        self._api.delete("page", key, None if locale is None else LOCALES[locale][0])


class StrapiEditor(Editor):
    def __init__(self, api):
        self._api = api

    def _entries(self):
        codes, found = [code for _, code in LOCALES], {}
        live = {(row["documentId"], row["locale"]): row for row in self._api.list("page", status="published")}
        for row in self._api.list("page"):
            pair = (row, live.get((row["documentId"], row["locale"])))
            found.setdefault(row["documentId"], {})[codes.index(row["locale"])] = tuple(
                _plain(each, "documentId") for each in pair
            )
        return found

    def _save(self, key, locale, version):
        values, code = _payload(1, version, version["related"]), LOCALES[locale][1]
        return (
            self._api.update("page", key, values, locale=code) if key else self._api.create("page", values, locale=code)
        )["documentId"]

    def publish(self, key, locale):
        self._api.publish("page", key, locale=LOCALES[locale][1])

    def unpublish(self, key, locale):
        self._api.unpublish("page", key, locale=LOCALES[locale][1])

    def delete(self, key, locale):
        self._api.delete("page", key, locale="*" if locale is None else LOCALES[locale][1])
