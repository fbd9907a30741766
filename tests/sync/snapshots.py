"""All that each side holds, read through its own API, without the ids and times that an undo cannot bring back."""

import re

from tests.sync.model import STRAPI_LOCALES
from tests.sync.rich import words

_TYPES = ("article", "author", "product", "label", "settings")
_STRAPI_OWN = {"id", "documentId", "createdAt", "updatedAt", "publishedAt", "articles"}
_STACK_OWN = {"uid", "publish_details", "created_at", "updated_at", "_version", "_metadata", "_in_progress"}


def _tidy(value, simplify):
    value = simplify(value)
    if isinstance(value, list):
        return [_tidy(each, simplify) for each in value]
    if isinstance(value, dict):
        tidied = {key: _tidy(each, simplify) for key, each in value.items()}
        return {key: each for key, each in tidied.items() if each not in (None, "", [], {})}
    return value


def in_strapi(world):
    strapi = world.strapi
    files = {each["url"]: (each["name"], each["alternativeText"], strapi.download(each)) for each in strapi.files()}

    def simplify(value):
        if isinstance(value, dict) and "mime" in value:
            return files.get(value["url"].removeprefix(strapi.url), "a missing file")
        if isinstance(value, dict) and "documentId" in value:
            return value["title"]
        return {key: each for key, each in value.items() if key != "id"} if isinstance(value, dict) else value

    found = {"files": sorted(files.values(), key=repr)}
    for name in _TYPES:
        for status in ("draft", "published"):
            for entry in strapi.list(name, status=status):
                place = (name, entry["title"], entry.get("locale"), status)
                assert place not in found, f"{place} is there twice"
                found[place] = _tidy({key: entry[key] for key in entry.keys() - _STRAPI_OWN}, simplify)
    return found


def in_contentstack(world):
    stack = world.stack
    files = {
        each["uid"]: (each["title"], each.get("description") or "", world.download(each)) for each in stack.assets()
    }
    names = {entry["uid"]: entry["title"] for name in _TYPES for entry in stack.entries(name)}
    names |= {uid: repr(file) for uid, file in files.items()}

    def simplify(value):
        if isinstance(value, dict) and ("filename" in value or "_content_type_uid" in value):
            return names.get(value["uid"], "something missing")
        if isinstance(value, dict) and value.get("type") == "doc" and not words(value):
            return None  # one empty paragraph
        if isinstance(value, dict):
            return {key: each for key, each in value.items() if key not in _STACK_OWN}
        if isinstance(value, str) and (address := re.search(r"/v3/assets/\w+/(\w+)/", value)):
            value = address[1]
        return names.get(value, "something missing") if isinstance(value, str) and value.startswith("blt") else value

    found = {"files": sorted(files.values())}
    for name in _TYPES:
        for uid in [entry["uid"] for entry in stack.entries(name)]:
            for locale in STRAPI_LOCALES:
                versions = [stack.get(name, uid, locale), stack.published(name, uid, locale)]
                found[name, names[uid], locale] = _tidy(versions, simplify)
    return found


SNAPSHOT = {"strapi": in_strapi, "contentstack": in_contentstack}
