"""A real Strapi whose routes can be bent between runs, a simulated stack, and a project between them.

The server always has the bridge. A project that goes over REST finds a 404 at its address, as it would without it.
Outcomes are read from Strapi's database, since its routes are what is in doubt.
"""

import copy
import shutil
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import tomlkit

from migrate.sandbox import contentstack, strapi
from tests.support.site import Site
from tests.support.stack import StackApi, reset
from tests.support.strapi import write_schema
from tests.support.strapi_site import AnyReleaseApi

TEXT, LONG_TEXT, FLAG = {"type": "string"}, {"type": "text"}, {"type": "boolean"}
PLAIN = {"title": TEXT, "body": LONG_TEXT, "note": TEXT, "archived": FLAG}
TYPES = {
    "page": {
        "localized": True,
        "attributes": {
            **PLAIN,
            "zone": {"type": "dynamiczone", "components": ["parts.hero", "parts.quote"]},
            "topics": {"type": "relation", "relation": "oneToMany", "target": "api::tag.tag"},
        },
    },
    "memo": {"localized": True, "attributes": PLAIN},
    "home": {"kind": "singleType", "localized": True, "attributes": PLAIN},
    "fact": {"options": {"draftAndPublish": False}, "attributes": PLAIN},
    "tag": {"name": TEXT},
    "rack": {
        "title": TEXT,
        "legacyId": {**TEXT, "visible": False},
        "cards": {"type": "component", "component": "parts.card", "repeatable": True},
        "labels": {"type": "component", "component": "parts.label", "repeatable": True},
    },
}
COMPONENTS = {
    "parts.hero": {"text": TEXT},
    "parts.quote": {"text": TEXT},
    "parts.card": {"text": TEXT, "sku": {**TEXT, "visible": False}},
    "parts.label": {"text": TEXT, "cost": {**TEXT, "private": True, "visible": False}},
}
LAX = {"config/api.js": "module.exports = { rest: { maxLimit: 100 } };"}


def switchable_code(types):
    """The files that let `Servers.bend` choose a habit for each type."""
    habits = "require('../../../habits')"
    code = {"src/habits.js": (Path(__file__).parent / "habits.js").read_text()}
    for name in types:
        router = f"createCoreRouter('api::{name}.{name}', {habits}.routerConfig('{name}'))"
        code[f"src/api/{name}/routes/{name}.js"] = f"module.exports = require('@strapi/strapi').factories.{router};"
    code["src/api/switch/routes/switch.js"] = (
        f"strapi.documents.use({habits}.documentMiddleware);"
        f"module.exports = {{ routes: [{{ method: 'POST', path: '/switch', handler: {habits}.choose }}] }};"
    )
    return code


class Project(Site):
    """`stack` and `strapi` are the editors. `way` is "rest" or "bridge"."""

    def __init__(self, folder, servers, way):
        super().__init__(folder)
        self.servers, self.way = servers, way
        self.stack, self.strapi, self.sql, self.bend = servers.stack, servers.strapi, servers.sql, servers.bend

    def cli(self, *arguments, intercept=None):
        async def route(request, send):
            if self.way == "rest" and "/cms-migrate/" in request.url.path:
                return httpx.Response(404, json={"data": None, "error": {"status": 404}})
            return await (intercept(request, send) if intercept else send(request))

        return super().cli(*arguments, intercept=route)

    def keep_only(self, *names):
        for path in (self.folder / "mappings/types").glob("*.toml"):
            if path.stem not in names:
                path.unlink()
        return self

    def ignore(self, name, *fields):
        path = self.folder / f"mappings/types/{name}.toml"
        mapping = tomlkit.parse(path.read_text()).unwrap()
        mapping["fields"] = {key: rule for key, rule in mapping["fields"].items() if key not in fields}
        path.write_text(tomlkit.dumps({"ignore": list(fields)} | mapping))

    def entry(self, name, title, locale=None):
        (found,) = (entry for entry in self.stack.entries(name, locale) if entry["title"] == title)
        return found

    def edit(self, name, title, /, *, locale=None, publish=False, **values):
        """As an editor in Contentstack."""
        uid = self.entry(name, title, locale)["uid"]
        self.stack.update(name, uid, values, locale)
        if publish:
            self.stack.publish(name, uid, locale)

    def in_stack(self, name, *fields):
        """Sorted rows of locale, whether it is the live version, title and the fields named."""
        rows = []
        for locale in ("en-us", "fr"):
            for draft in self.stack.entries(name, locale):
                for is_live, entry in enumerate((draft, self.stack.published(name, draft["uid"], locale))):
                    if entry:
                        rows.append(
                            (locale[:2], is_live, entry["title"], *(entry.get(each) or None for each in fields))
                        )
        return sorted(rows, key=repr)

    def in_strapi(self, name, *fields):
        """The same rows, from the database."""
        columns = ", ".join(("coalesce(locale, 'en')", "published_at IS NOT NULL", "title", *fields))
        return sorted(self.sql(f"SELECT {columns} FROM {name}s"), key=repr)


@dataclass
class Servers:
    simulator: contentstack.Running
    stack: StackApi
    strapi: AnyReleaseApi
    database: Path
    template: Path = None
    model: contentstack.Stack = None

    def sql(self, query):
        with closing(sqlite3.connect(self.database)) as db:
            return db.execute(query).fetchall()

    def all_rows(self):
        """All that the database holds, but for what Strapi keeps about itself."""
        names = [name for (name,) in self.sql("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: self.sql(f"SELECT * FROM {name}") for name in names if not name.startswith("strapi_")}

    def bend(self, **habits):
        assert self.strapi.request("POST", "switch", json=habits) == {"unknown": []}

    def fresh(self, folder, way):
        """Both sides without content, stock routes, and a project that has never run."""
        reset(self.simulator, copy.deepcopy(self.model))
        self.bend()
        self.strapi.wipe()
        shutil.copytree(self.template, folder)
        return Project(folder, self, way)


@contextmanager
def running(folder, types, components, code, **options):
    """Yields the servers, with no project yet."""
    write_schema(folder, types, components)
    settings = strapi.StrapiOptions(
        folder, folder / "data", locales=["en", "fr"], database_url=None, bridge=True, custom_code=code, **options
    )
    with (
        strapi.running(settings) as real,
        contentstack.running(contentstack.Stack(), contentstack.Options(rate=0, publish_delay=0), log=False) as server,
        AnyReleaseApi(real.url) as editor,
        StackApi(server.url) as stack,
    ):
        editor.http.headers["x-editor"], editor.log = "yes", real.log
        yield Servers(server, stack, editor, folder / "data/strapi.db")


def set_up(project, *more):
    """Writes the mappings from Strapi's model, and gives the stack that model."""
    addresses = "--strapi-url", project.strapi.url, "--contentstack-url", project.servers.simulator.url
    result = project.cli("init", "--from", "strapi", *addresses, *more).expect(0)
    project.configure(contentstack={"rate": 0})
    project.cli("schema", "--to", "contentstack", "--apply").expect(0)
    return result


@contextmanager
def servers(folder, kind):
    """`kind` is "strict", as a new project is, "lax", or "5.12"."""
    code = switchable_code(TYPES) | ({} if kind == "strict" else LAX)
    packages = Path(__file__).parents[1] / "support/strapi-5.12" if kind == "5.12" else None
    with running(folder, TYPES, COMPONENTS, code, packages=packages) as started:
        started.kind = kind
        set_up(project := Project(folder / "template", started, "rest"))
        started.template, started.model = project.folder, copy.deepcopy(started.simulator.stack)
        yield started


def errors(result):
    """By type, what a JSON report says has failed."""
    return {item["type"]: item["error"] for item in result.json["items"] if item["error"]}
