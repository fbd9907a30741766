"""A stack's raw JSON, from an export folder or from the API, and a writer of export folders."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import httpx

UNKNOWN = "a version that the export lacks"


@dataclass
class RawStack:
    types: dict
    global_fields: dict
    fallbacks: dict  # by locale; None for the master
    copies: dict = field(default_factory=dict)  # (type, uid) to locale to the latest save
    live: dict = field(default_factory=dict)  # (uid, locale) to the published body, or UNKNOWN
    assets: dict = field(default_factory=dict)  # uid to (record, bytes or None)
    terms: dict = field(default_factory=dict)  # (taxonomy, uid) to record

    def chain(self, locale):
        return [locale, *self.chain(self.fallbacks[locale])] if locale else []


def _load(path):
    return json.loads(path.read_bytes()) if path.exists() else {}


def _chunked(index):
    content = _load(index)
    if any(isinstance(name, str) for name in content.values()):
        return [record for name in content.values() for record in _load(index.with_name(name)).values()]
    return list(content.values())


def _definitions(folder):
    files = [_load(path) for path in sorted(folder.glob("*.json"))]
    return {each["uid"]: each for file in files for each in (file if isinstance(file, list) else [file])}


def read_export(folder, environment):
    root = next(Path(folder).rglob("content_types")).parent
    fallbacks = {each["code"]: each["fallback_locale"] for each in _load(root / "locales/locales.json").values()}
    (master,) = {path.stem for path in root.glob("entries/*/*")} - fallbacks.keys()
    stack = RawStack(_definitions(root / "content_types"), _definitions(root / "global_fields"), {master: None})
    stack.fallbacks |= {code: parent or master for code, parent in fallbacks.items()}
    environments = {uid: each["name"] for uid, each in _load(root / "environments/environments.json").items()}
    for place in sorted(root.glob("entries/*/*")):
        for entry in _chunked(place / "index.json" if place.is_dir() else place):
            stack.copies.setdefault((place.parent.name, entry["uid"]), {})[entry["locale"]] = entry
    for (type_name, uid), copies in stack.copies.items():
        for row in (row for copy in copies.values() for row in copy.get("publish_details") or ()):
            source = next((code for code in stack.chain(row["locale"]) if code in copies), None)
            if source and environments.get(row["environment"]) == environment:
                versions = [copies[source], *_load(root / f"entries/{type_name}/{source}/versions/{uid}.json")]
                number = row.get("version", copies[source]["_version"])
                stack.live[uid, row["locale"]] = next((v for v in versions if v["_version"] == number), UNKNOWN)
    for asset in _chunked(root / "assets/assets.json"):
        files = [path for home in ("assets", "assets/files") for path in (root / home / asset["uid"]).glob("*")]
        files = [path for path in files if not path.name.startswith("_contentstack_")]
        if not asset.get("is_dir"):
            stack.assets[asset["uid"]] = asset, (files and files[0].read_bytes()) or None
    for path in root.glob("taxonomies/*.json"):
        stack.terms |= {(path.stem, term["uid"]): term for term in _load(path).get("terms", ())}
    return stack


def read_api(api, environment):
    types = {each["uid"]: each for each in api.pages("/content_types", "content_types")}
    shared = api.pages("/global_fields", "global_fields", headers={"api_version": "3.2"})
    fallbacks = {each["code"]: each["fallback_locale"] for each in api.pages("/locales", "locales")}
    stack = RawStack(types, {each["uid"]: each for each in shared}, fallbacks)
    for type_name in types:
        for locale in fallbacks:
            for entry in api.entries(type_name, locale):
                stack.copies.setdefault((type_name, entry["uid"]), {})[locale] = entry
    for type_name, uid in stack.copies:
        for locale in fallbacks:
            if body := api.published(type_name, uid, locale, environment):
                stack.live[uid, locale] = body
    for asset in api.assets():
        assert httpx.URL(asset["url"]).host == "127.0.0.1"
        stack.assets[asset["uid"]] = asset, api.http.get(asset["url"]).raise_for_status().content
    for taxonomy in api.pages("/taxonomies", "taxonomies"):
        terms = api.pages(f"/taxonomies/{taxonomy['uid']}/terms", "terms", depth=0)
        stack.terms |= {(taxonomy["uid"], term["uid"]): term for term in terms}
    return stack


def write_export(api, folder):
    """As the vendor's CLI 2.0 does with versioning on: a file per definition, and no export-info.json."""

    def write(name, content):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())

    def by_uid(records):
        return {each["uid"]: each for each in records}

    stack, locales = read_api(api, "production"), api.pages("/locales", "locales")
    write("locales/master-locale.json", by_uid(each for each in locales if not each["fallback_locale"]))
    write("locales/locales.json", by_uid(each for each in locales if each["fallback_locale"]))
    write("environments/environments.json", by_uid(api.pages("/environments", "environments")))
    for name, definitions in (("content_types", stack.types), ("global_fields", stack.global_fields)):
        for uid, definition in definitions.items():
            write(f"{name}/{uid}.json", definition)
    for (type_name, uid), copies in stack.copies.items():
        for locale, copy in copies.items():
            place = f"entries/{type_name}/{locale}"
            write(f"{place}/{uid}-entries.json", {uid: copy})
            chunks = sorted(path.name for path in (folder / place).glob("*-entries.json"))
            write(f"{place}/index.json", dict(enumerate(chunks, 1)))
            numbers = range(copy["_version"], 0, -1)
            write(f"{place}/versions/{uid}.json", [api.get(type_name, uid, locale, number) for number in numbers])
    write("assets/assets.json", {"1": "all-assets.json"})
    write("assets/all-assets.json", by_uid(record for record, _ in stack.assets.values()))
    for uid, (record, content) in stack.assets.items():
        write(f"assets/files/{uid}/{record['filename']}", content)
    return folder
