"""A small export of the type `memo`, written as text so that it can hold what no JSON library would write."""

import json

from tests.support.stack import field

SCHEMA = [
    field("title"),
    field("body", field_metadata={"multiline": True}),
    field("note", field_metadata={"allow_rich_text": True}),
    field("cover", "file"),
    field("next", "reference", reference_to=["memo"]),
    field("data", "json"),
]


def entry(title, raw_data="null", **values):
    known = {"uid": title.lower(), "locale": "en-us", "_version": 1, "title": title, **values}
    return f'"{title.lower()}": {json.dumps(known, ensure_ascii=False)[:-1]}, "data": {raw_data}}}'


def write_export(site, entries, assets=None):
    """Makes it the site's source. `assets` maps uids to file names; the files are left to the caller."""
    files = {
        "content_types/memo.json": {"uid": "memo", "title": "Memo", "schema": SCHEMA},
        "locales/master-locale.json": {"l1": {"uid": "l1", "code": "en-us"}},
        "locales/locales.json": {"l2": {"uid": "l2", "code": "fr-fr", "fallback_locale": "en-us"}},
        "environments/environments.json": {"e1": {"uid": "e1", "name": "production"}},
        "assets/assets.json": {
            uid: {"uid": uid, "title": uid, "filename": name, "content_type": "text/plain"}
            for uid, name in (assets or {}).items()
        },
    }
    texts = {name: json.dumps(content, indent=1) for name, content in files.items()}
    texts["entries/memo/en-us.json"] = "{\n" + ",\n".join(entries) + "\n}"
    folder = site.folder / "export"
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    for uid in assets or ():
        (folder / "assets" / uid).mkdir()
    site.configure(contentstack={"url": None, "export": "export"})
    return folder
