"""Two small sites and the jobs that the fault tests disturb. Outcomes are read through each system's own API.

`page` has marker fields on both sides and `memo` has none; otherwise they are alike. Any text that no editor has
published holds the word UNRELEASED.
"""

import hashlib
import shutil
from contextlib import contextmanager
from functools import cache

from migrate.sandbox import contentstack, strapi
from tests.support.site import Site
from tests.support.stack import StackApi, field, reset
from tests.support.strapi import write_schema
from tests.support.strapi_samples import png
from tests.support.strapi_site import AnyReleaseApi

KINDS = ("page", "memo")
JOBS = {"to-strapi": ("run", "--to", "strapi"), "to-contentstack": ("run", "--to", "contentstack"), "sync": ("sync",)}
LOCALES = {"en-us": "en", "fr-fr": "fr"}
SITE = '[locales]\nen-us = "en"\nfr-fr = "fr"\n\n[publish]\nenvironment = "production"\n'
FIELDS = ("title", "body", "note", "cover", "next", "data")


def mapping(kind):
    rules = "".join(f'{name} = "{name}"\n' for name in FIELDS)
    return f'contentstack = "{kind}"\nstrapi = "api::{kind}.{kind}"\n\n[fields]\n{rules}'


def _strapi_type(kind):
    attributes = {
        "title": {"type": "string"},
        "body": {"type": "text"},
        "note": {"type": "text"},
        "cover": {"type": "media", "multiple": False},
        "next": {"type": "relation", "relation": "oneToOne", "target": f"api::{kind}.{kind}"},
        "data": {"type": "json"},
    }
    marker = {"contentstackUid": {"type": "string", "pluginOptions": {}}} if kind == "page" else {}
    return {"localized": True, "attributes": attributes | marker}


@contextmanager
def servers(folder, **options):
    write_schema(folder, {kind: _strapi_type(kind) for kind in KINDS})
    settings = strapi.StrapiOptions(folder, folder / "data", locales=list(LOCALES.values()), **options)
    with (
        strapi.running(settings) as real,
        contentstack.running(contentstack.Stack(), contentstack.Options(), log=False) as simulator,
        AnyReleaseApi(real.url) as strapi_api,
        StackApi(simulator.url) as stack_api,
    ):
        yield simulator, stack_api, strapi_api


class World:
    def __init__(self, folder, simulator, stack, strapi_api):
        self.folder, self.simulator, self.stack, self.strapi = folder, simulator, stack, strapi_api

    def clear(self, kind="page"):
        """Empties both sides, and starts a new project that maps `kind`."""
        self.kind = kind
        self.strapi.wipe()
        reset(self.simulator)
        self.stack.add_locale("fr-fr", "en-us")
        self.stack.add_environment("production")
        fields = [
            field("body", field_metadata={"multiline": True}),
            field("note", field_metadata={"multiline": True}),
            field("cover", "file"),
            field("next", "reference", reference_to=[kind]),
            field("data", "json"),
        ]
        self.stack.create_type(kind, fields + [field("strapi_document_id")] * (kind == "page"))
        shutil.rmtree(self.folder, ignore_errors=True)
        self.site = Site(self.folder)
        self.site.configure(contentstack={"url": self.simulator.url}, strapi={"url": self.strapi.url})
        (self.folder / "mappings/types").mkdir(parents=True)
        (self.folder / "mappings/site.toml").write_text(SITE)
        (self.folder / f"mappings/types/{kind}.toml").write_text(mapping(kind))
        return self

    def prepare(self, job, kind="page"):
        """Sets the scene for a job, and returns its command."""
        self.clear(kind)
        self.fill_strapi() if job == "to-contentstack" else self.fill_stack()
        if job == "sync":
            self.site.cli("run", "--to", "strapi").expect(0)
            self.site.configure(sync={"deletes": "delete", "max_deletes": 5})
            self.edit_both()
        return JOBS[job]

    def fill_stack(self):
        """Ash and Birch link to each other, Ash has a draft ahead and a translation, and Cedar is only a draft."""
        api, kind = self.stack, self.kind
        cover = api.upload("bark.png", png(1))["uid"]
        ash = api.create(kind, {"title": "Ash", "body": "live", "cover": cover})["uid"]
        birch = api.create(kind, {"title": "Birch", "body": "live", "next": self._link(ash)})["uid"]
        api.update(kind, ash, {"next": self._link(birch)})
        api.update(kind, ash, {"title": "Frêne", "body": "en ligne", "next": []}, "fr-fr")
        for uid, locale in ((ash, None), (birch, None), (ash, "fr-fr")):
            api.publish(kind, uid, locale)
        api.update(kind, ash, {"body": "UNRELEASED"})
        api.create(kind, {"title": "Cedar", "body": "UNRELEASED"})

    def fill_strapi(self):
        api, kind = self.strapi, self.kind
        cover = api.upload("bark.png", png(1))["id"]
        ash = api.create(kind, {"title": "Ash", "body": "live", "cover": cover}, status="published")["documentId"]
        birch = api.create(kind, {"title": "Birch", "body": "live", "next": ash}, status="published")["documentId"]
        api.update(kind, ash, {"next": birch}, status="published")
        api.update(kind, ash, {"title": "Frêne", "body": "en ligne"}, locale="fr", status="published")
        api.update(kind, ash, {"body": "UNRELEASED"})
        api.create(kind, {"title": "Cedar", "body": "UNRELEASED"})

    def edit_both(self):
        """A merge, a publish beneath a newer draft, a deletion, and a new entry with a new file on each side."""
        stack, real, kind = self.stack, self.strapi, self.kind
        stack.update(kind, self.uid("Ash"), {"body": "UNRELEASED again"})
        real.update(kind, self.document_id("Ash"), {"note": "UNRELEASED note"})
        real.update(kind, self.document_id("Birch"), {"body": "live again"}, status="published")
        real.update(kind, self.document_id("Birch"), {"body": "UNRELEASED"})
        stack.delete(kind, self.uid("Cedar"))
        cover = stack.upload("leaf.png", png(2))["uid"]
        stack.publish(kind, stack.create(kind, {"title": "Elm", "body": "live", "cover": cover})["uid"])
        fir = {"title": "Fir", "body": "UNRELEASED", "cover": real.upload("cone.png", png(3))["id"]}
        real.create(kind, fir | {"next": self.document_id("Ash")})

    def _link(self, uid):
        return [{"uid": uid, "_content_type_uid": self.kind}]

    def uid(self, title):
        (uid,) = (entry["uid"] for entry in self.stack.entries(self.kind) if entry["title"] == title)
        return uid

    def document_id(self, title):
        (entry,) = self.strapi.list(self.kind, title=title)
        return entry["documentId"]

    def content(self):
        """One sorted line for each version and file of both sides, with names in place of ids."""
        stored = {code: self.stack.entries(self.kind, code) for code in LOCALES}
        rows = {status: self.strapi.list(self.kind, status=status) for status in ("draft", "published")}
        assets, files = self.stack.assets(), self.strapi.files()
        names = {entry["uid"]: entry["title"] for entry in stored["en-us"]}
        names |= {row["documentId"]: row["title"] for row in rows["draft"] if row["locale"] == "en"}
        names |= {asset["uid"]: asset["title"] for asset in assets}
        lines = [f"strapi file {file['name']} {_digest(self.strapi.download(file))}" for file in files]
        for asset in assets:
            live = sorted(each["locale"] for each in asset.get("publish_details") or ())
            lines.append(
                f"contentstack file {asset['title']} {_digest(self.stack.http.get(asset['url']).content)} {live}"
            )
        for status, listed in rows.items():
            for row in listed:
                links = ((row["cover"] or {}).get("name"), (row["next"] or {}).get("title"))
                lines.append(
                    _line(f"strapi {status} {row['locale']}", row, *links, names.get(row.get("contentstackUid")))
                )
        for code, entries in stored.items():
            for draft in entries:
                versions = {"draft": draft, "published": self.stack.published(self.kind, draft["uid"], code)}
                for status, entry in versions.items():
                    if entry:
                        cover = entry.get("cover")
                        cover = names.get(cover["uid"] if isinstance(cover, dict) else cover)
                        target = next((names.get(each["uid"], "?") for each in entry.get("next") or ()), None)
                        marker = names.get(draft.get("strapi_document_id")) if code == "en-us" else None
                        lines.append(_line(f"contentstack {status} {code}", entry, cover, target, marker))
        return sorted(lines)


def _digest(data):
    return hashlib.sha256(data).hexdigest()[:8]


def _line(place, entry, cover, target, marker):
    values = {name: entry.get(name) for name in ("body", "note", "data")}
    values |= {"cover": cover, "next": target, "marker": marker}
    return f"{place} {entry['title']}: " + ", ".join(f"{name}={value}" for name, value in values.items() if value)


def leaked_drafts(content):
    return [line for line in content if line.split()[1] == "published" and "UNRELEASED" in line]


def undisturbed_outcomes(running_servers, tmp_path_factory, *notices):
    """A function that gives what a job leaves when nothing goes wrong. Each job must print the `notices`."""

    @cache
    def outcome(job, kind="page"):
        world = World(tmp_path_factory.mktemp("undisturbed"), *running_servers)
        command = world.prepare(job, kind)
        result = world.site.cli(*command).expect(0)
        for notice in notices:
            assert notice in result.stdout
        return world.content()

    return outcome
