"""Puts content into a real Strapi through its REST API: the blog template's own, or generated for any schema."""

import json
import random
import struct
import zlib
from itertools import count

from tests.support.strapi import is_localized

_WORDS = ["harbour", "lantern", "meadow", "copper", "orbit", "café", "größer", "niño", "東京", "R&D", "tide", "🌍"]
_TITLES = ("title", "name")
_STATES = ("published", "ahead", "draft", "published")


def png(seed=0, size=16):
    """A valid image of noise, stored uncompressed so that any re-encoding changes its bytes."""
    noise = random.Random(seed)
    rows = b"".join(b"\0" + noise.randbytes(3 * size) for _ in range(size))
    chunks = [b"IHDR" + struct.pack(">2I5B", size, size, 8, 2, 0, 0, 0), b"IDAT" + zlib.compress(rows, 0), b"IEND"]
    framed = [struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks]
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def seed_blog(api, sample_dir):
    """Loads and publishes the blog template's seed data. `sample_dir` holds data/data.json and data/uploads."""
    seed = json.loads((sample_dir / "data/data.json").read_bytes())
    files = {
        path.name: api.upload(path.name, path.read_bytes(), alternativeText=f"Picture: {path.stem}")["id"]
        for path in sorted((sample_dir / "data/uploads").iterdir())
    }

    def with_files(value, key=None):
        if isinstance(value, dict):
            return {name: with_files(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [with_files(item, key) for item in value]
        return files[value] if key in ("file", "files", "avatar") else value

    def create(name, data):
        return api.create(name, with_files(data), status="published")["documentId"]

    # The seed data refers to these by position, counting from 1, and names covers only through slugs.
    categories = [create("category", category) for category in seed["categories"]]
    authors = [create("author", author) for author in seed["authors"]]
    for article in seed["articles"]:
        links = {
            "category": categories[article["category"]["id"] - 1],
            "author": authors[article["author"]["id"] - 1],
            "cover": files[f"{article['slug']}.jpg"],
        }
        create("article", article | links)
    seo = seed["global"]["defaultSeo"] | {"shareImage": files["default-image.png"]}
    create("global", seed["global"] | {"favicon": files["favicon.png"], "defaultSeo": seo})
    create("about", seed["about"])


def fill(api, seed, locales, per_type=4):
    """Fills every type with content that depends only on `seed`. Returns {type uid: {document id: state}}.

    A state is "published", "draft" (never published) or "ahead" (published, with a newer draft). The first two
    documents of a collection have equal titles, and the fourth exists only in the first locale.
    Polymorphic relations stay empty. A `regex` is not read, so a narrow one makes publishing fail.
    """
    generator = _Generator(api, seed)
    states, rows = {}, []
    for uid, schema in sorted(api.types.items()):
        states[uid] = {}
        for index in range(1 if schema["kind"] == "singleType" else per_type):
            document_id = None
            for locale in locales if is_localized(schema) and index != 3 else locales[:1]:
                data = {}
                for key, attribute in schema["attributes"].items():
                    if attribute["type"] not in ("relation", "dynamiczone"):
                        data[key] = generator.value(attribute, locale)
                        if index < 2 and key in _TITLES and _is_free_text(attribute):
                            data[key] = _fit(f"Twin {schema['singularName']} {locale}", attribute)
                if document_id:
                    api.update(uid, document_id, data, locale=locale)
                else:
                    document_id = api.create(uid, data, locale=locale)["documentId"]
                generator.documents.setdefault((uid, locale), []).append(document_id)
                rows.append((uid, document_id, locale))
            states[uid][document_id] = _STATES[index % len(_STATES)] if schema["draftAndPublish"] else "published"

    # Now that every target exists, write what can hold a relation.
    for uid, document_id, locale in rows:
        data = {
            key: generator.value(attribute, locale)
            for key, attribute in api.types[uid]["attributes"].items()
            if attribute["type"] in ("component", "dynamiczone") or _is_owned_relation(attribute)
        }
        if data:
            api.update(uid, document_id, data, locale=locale)

    # Twice, because a one-way link reaches the published version only if its target was published earlier.
    live = [row for row in rows if api.types[row[0]]["draftAndPublish"] and states[row[0]][row[1]] != "draft"]
    for uid, document_id, locale in live * 2:
        api.publish(uid, document_id, locale=locale)

    for uid, document_id, locale in live:
        if states[uid][document_id] == "ahead":
            texts = [(key, value) for key, value in api.types[uid]["attributes"].items() if _is_free_text(value)]
            if texts:
                key, attribute = min(texts, key=lambda text: text[0] in _TITLES)
                api.update(uid, document_id, {key: _fit(f"Unreleased {generator.words(3)}", attribute)}, locale=locale)
            else:
                states[uid][document_id] = "published"
    return states


def _is_owned_relation(attribute):
    return attribute.get("target", "").startswith("api::") and not attribute.get("mappedBy")


def _is_free_text(attribute):
    return attribute["type"] in ("string", "text") and not attribute.get("unique") and not attribute.get("private")


def _fit(text, attribute):
    # Strapi counts UTF-16 units.
    limit = attribute.get("maxLength", 255 if attribute["type"] == "string" else 10_000)
    text = text.encode("utf-16-le")[: 2 * limit].decode("utf-16-le", errors="ignore").strip()
    return text.ljust(attribute.get("minLength", 0), ".")


def _text(text, **marks):
    return {"type": "text", "text": text, **marks}


class _Generator:
    def __init__(self, api, seed):
        self.api = api
        self.random = random.Random(seed)
        self.serial = count(1)
        self.documents = {}
        self.zone_turns = {}
        self.files = [
            api.upload(f"picture-{number}.png", png(f"{seed}-{number}"), alternativeText=self.words(2))
            for number in range(4)
        ]

    def words(self, number):
        return " ".join(self.random.choices(_WORDS, k=number))

    def value(self, attribute, locale):
        serial, pick = next(self.serial), self.random
        match attribute["type"]:
            case "string" | "password":
                return _fit(f"{serial} {self.words(3)}", attribute)
            case "text":
                return _fit(f"{serial} {self.words(6)}\n{self.words(5)}", attribute)
            case "richtext":
                return _fit(f"## {self.words(2)}\n\n**{self.words(2)}** and [more](/more/{serial})", attribute)
            case "uid":
                return _fit(f"{serial}-slug", attribute)
            case "email":
                return f"person{serial}@example.com"
            case "enumeration":
                return pick.choice(attribute["enum"])
            case "boolean":
                return pick.random() < 0.5
            case "integer" | "biginteger" | "float" | "decimal":
                return self._number(attribute)
            case "date":
                return f"2024-{pick.randint(1, 12):02}-{pick.randint(1, 28):02}"
            case "time":
                return f"{pick.randrange(24):02}:{pick.randrange(60):02}:00.000"
            case "datetime" | "timestamp":
                return f"{self.value({'type': 'date'}, locale)}T{self.value({'type': 'time'}, locale)}Z"
            case "json":
                return {"serial": serial, "words": [self.words(1), self.words(2)], "nested": {"on": True}}
            case "blocks":
                return self._blocks()
            case "media":
                ids = [file["id"] for file in pick.sample(self.files, 2)]
                return ids if attribute.get("multiple") else ids[0]
            case "relation":
                return self._links(attribute, locale)
            case "component" if attribute.get("repeatable"):
                return [self._component(attribute["component"], locale) for _ in range(_length(attribute, 2))]
            case "component":
                return self._component(attribute["component"], locale)
            case "dynamiczone":
                return self._zone(attribute, locale)
        raise ValueError(f"no generator for the attribute {attribute}")

    def _number(self, attribute):
        low = int(attribute.get("min", min(0, int(attribute.get("max", 0)) - 1)))
        high = int(attribute.get("max", low + 100_000))
        whole = self.random.randint(low, high)
        if attribute["type"] == "biginteger":
            return str(whole)
        return whole if attribute["type"] == "integer" else min(whole + 0.25, high)

    def _links(self, attribute, locale):
        target = attribute["target"]
        candidates = self.documents.get((target, locale), [])
        if not is_localized(self.api.types[target]):
            candidates = [found for (uid, _), ids in self.documents.items() if uid == target for found in ids]
        chosen = self.random.sample(candidates, min(3, len(candidates)))
        return chosen if attribute["relation"].endswith("Many") else next(iter(chosen), None)

    def _component(self, uid, locale):
        return {
            key: self.value(attribute, locale)
            for key, attribute in self.api.components[uid]["attributes"].items()
            if attribute["type"] != "relation" or _is_owned_relation(attribute)
        }

    def _zone(self, attribute, locale):
        # Taking the components in turn, not by chance, uses every one of them.
        allowed = tuple(attribute["components"])
        turns = self.zone_turns.setdefault(allowed, count())
        uids = [allowed[next(turns) % len(allowed)] for _ in range(_length(attribute, 3) if allowed else 0)]
        return [{"__component": uid, **self._component(uid, locale)} for uid in uids]

    def _blocks(self):
        def item():
            return {"type": "list-item", "children": [_text(self.words(2))]}

        link = {"type": "link", "url": "https://example.com/more?a=1&b=2", "children": [_text(self.words(2))]}
        marked = _text(self.words(2), **{self.random.choice(["bold", "italic", "underline", "code"]): True})
        nested = {"type": "list", "format": "ordered", "children": [item(), item()]}
        return [
            {"type": "heading", "level": self.random.randint(1, 6), "children": [_text(self.words(3))]},
            {"type": "paragraph", "children": [_text(f"{self.words(5)} "), marked, _text(" "), link, _text(".")]},
            {"type": "list", "format": "unordered", "children": [item(), nested, item()]},
            {"type": "quote", "children": [_text(self.words(4))]},
            {"type": "code", "language": "python", "children": [_text("if a < b:\n    print(a)")]},
            {"type": "image", "image": self.random.choice(self.files), "children": [_text("")]},
        ]


def _length(attribute, usual):
    return min(max(usual, attribute.get("min", 0)), attribute.get("max", 1000))
