"""A stack that has what the sample exports lack, built through the simulator's API."""

from tests.support.stack import field
from tests.support.strapi_samples import png

NESTING = {"api_version": "3.2"}


def flagged(uid, data_type="text", metadata=None, **settings):
    return field(uid, data_type, **settings) | {"field_metadata": metadata or {}}


def select(uid, choices, data_type="text", **settings):
    enum = {"advanced": False, "choices": [{"value": choice} for choice in choices]}
    return field(uid, data_type, display_type="dropdown", enum=enum, **settings)


def reference(uid, targets, *, several=False, **settings):
    return flagged(uid, "reference", {"ref_multiple": several}, reference_to=targets, **settings)


def blocks(uid, **kinds):
    bodies = {kind: {"reference_to" if isinstance(body, str) else "schema": body} for kind, body in kinds.items()}
    return field(uid, "blocks", multiple=True, blocks=[{"uid": k, "title": k, **body} for k, body in bodies.items()])


def link(type_name, uid):
    return {"uid": uid, "_content_type_uid": type_name}


def node(kind, *children, **attrs):
    nodes = [{"text": child} if isinstance(child, str) else child for child in children or [""]]
    return {"type": kind, "attrs": attrs, "children": nodes}


def set_fields(api, type_name, fields):
    stored = api.call("GET", f"/content_types/{type_name}")["content_type"]
    api.call("PUT", f"/content_types/{type_name}", {"content_type": stored | {"schema": stored["schema"][:1] + fields}})


def build_model(api, *, mandatory_cycle=True):
    api.add_environment("production")
    api.add_locale("fr-fr", "en-us")
    api.add_locale("fr-ca", "fr-fr")
    api.add_locale("zh-tw", "en-us")  # Strapi's admin panel does not offer this code
    for name in ("document", "person", "team"):
        api.create_type(name)
    api.create_type("settings", [field("motto")], singleton=True)
    for uid, schema in {
        "picture": [field("image", "file"), field("credit")],
        "card": [
            field("heading"),
            field("picture", "global_field", reference_to="picture"),
            reference("by", ["person"]),
        ],
    }.items():
        body = {"global_field": {"uid": uid, "title": uid, "schema": schema}}
        api.call("POST", "/global_fields", body, headers=NESTING)
    embeds = {"reference_to": ["person", "sys_assets"]}
    cell = blocks("cells", text=[field("words")], card="card", spacer=[field("size", "number")])
    row = [field("caption"), field("sku", non_localizable=True)]
    set_fields(
        api,
        "document",
        [
            *(field(name) for name in ("status", "meta", "document_id", "localizations", "a_1", "a1", "long_line")),
            flagged("notes", metadata={"markdown": True}),
            flagged("legacy", metadata={"allow_rich_text": True, "embed_entry": True}, **embeds),
            flagged("body", "json", {"allow_json_rte": True, "embed_entry": True}, **embeds),
            flagged("asides", metadata={"allow_rich_text": True}, multiple=True),
            flagged("plain", metadata={"multiline": True}),
            field("aliases", multiple=True),
            field("scores", "number", multiple=True),
            field("dates", "isodate", multiple=True),
            flagged("day", "isodate", {"hide_time": True}),
            field("links", "link", multiple=True),
            field("gallery", "file", multiple=True),
            field("flag", "boolean"),
            field("amount", "number"),
            select("sizes", ["S", "M", "2XL", "m"], multiple=True),
            select("rating", [1, 2.5, -3], "number"),
            select("language", ["日本語", "中文", "Français"]),
            field("code", non_localizable=True),
            field("logo", "file", non_localizable=True),
            reference("owner", ["person"], non_localizable=True),
            field("rows", "group", multiple=True, schema=row),
            field("layout", "group", schema=[field("name"), cell]),
            blocks("sections", grid=[cell], card="card", also_card="card"),
            field("custom", "json"),
            reference("old_links", "person", several=True),
            reference("related", ["document", "person"], several=True),
            reference("next", ["document"]),
        ],
    )
    set_cycle(api, mandatory=mandatory_cycle)


def set_cycle(api, *, mandatory):
    set_fields(api, "person", [reference("team", ["team"], mandatory=mandatory), field("url")])
    set_fields(api, "team", [reference("lead", ["person"], mandatory=mandatory)])


def build(api):
    build_model(api, mandatory_cycle=False)
    image, twin = (api.upload("Stück #1: a?.png", png(seed), title="Stück") for seed in (1, 2))
    manual = api.upload("manual.pdf", b"%PDF-1.4\n%%EOF\n", title="Manual")
    team = api.create("team", {"title": "Tides"})["uid"]
    ada, bo, gone = (
        api.create("person", {"title": name, "url": f"/{name}", "team": [link("team", team)]})["uid"]
        for name in ("Ada", "Bo", "Gone")
    )
    api.update("team", team, {"lead": [link("person", ada)]})
    set_cycle(api, mandatory=True)
    for type_name, uid in (("team", team), ("person", ada)):
        api.publish(type_name, uid)
    api.publish("settings", api.create("settings", {"title": "Settings", "motto": "Onward"})["uid"])

    values = _values(image, twin, manual, ada, bo)
    full = api.create("document", {"title": "Everything", **values})["uid"]
    to_itself = {"next": [link("document", full)], "related": [link("person", ada), link("document", full)]}
    rows = api.update("document", full, to_itself)["rows"]
    french_rows = [rows[1] | {"caption": "Deux"}, rows[0] | {"caption": "Un"}, {"caption": "Trois", "sku": "F-3"}]
    api.update("document", full, values | to_itself | {"title": "Tout", "rows": french_rows}, "fr-fr")
    for locale in ("en-us", "fr-fr"):
        api.publish("document", full, locale)
    for locale, source in (("fr-ca", "fr-fr"), ("zh-tw", "en-us")):
        body = {"entry": {"environments": ["production"], "locales": [locale]}, "locale": source}
        api.finished(
            api.call("POST", f"/content_types/document/entries/{full}/publish", body, headers=NESTING)["job_id"]
        )

    ahead = api.create("document", {"title": "Ahead", "status": "live", "old_links": [gone, ada]})["uid"]
    api.publish("document", ahead)
    api.update("document", ahead, {"status": "unreleased", "next": [link("document", full)]})
    api.delete("person", gone)

    french = api.create("document", {"title": "Seulement", "related": [link("person", ada)], "code": "F"}, "fr-fr")
    api.call("DELETE", f"/content_types/document/entries/{french['uid']}", locale="en-us", delete_all_localized=False)
    api.publish("document", french["uid"], "fr-fr")
    api.create("document", {"title": "Bare 🌍"})


def _values(image, twin, manual, ada, bo):
    card = {"heading": "Card", "picture": {"image": twin["uid"], "credit": "Bo"}, "by": [link("person", ada)]}
    cells = [{"text": {"words": "Left"}}, {"spacer": {}}, {"card": card}, {"text": {"words": "Right"}}]
    entry = {"entry-uid": ada, "content-type-uid": "person", "display-type": "block", "locale": "en-us"}
    asset = {"asset-uid": image["uid"], "content-type-uid": "sys_assets", "display-type": "display"}
    asset |= {"asset-link": image["url"], "asset-type": "image/png"}
    return {
        **{name: f"Value of {name}" for name in ("status", "meta", "document_id", "localizations", "a_1", "a1")},
        "long_line": "長い🌍 line " * 90,
        "notes": f"# Notes\n\n![Piece]({image['url']}) and **[it]({manual['url']})**.\n\n|a|b|\n|-|-|\n|1|2|",
        "legacy": (
            f'<h2>Old</h2><p>See <a href="{manual["url"]}">the <em>manual</em></a>.</p>'
            f'<img asset_uid="{image["uid"]}" src="{image["url"]}">'
            f'<div class="embedded-entry" type="entry" data-sys-entry-uid="{ada}" data-sys-content-type-uid="person" '
            'data-sys-entry-locale="en-us" sys-style-type="block"></div>'
        ),
        "body": node(
            "doc",
            node("p", "Plain ", {"text": "bold", "bold": True}, node("a", " mail", url="mailto:a@example.com")),
            node("reference", type="entry", **entry),
            node("reference", type="asset", **asset),
            node("ul", node("li", "One"), node("ul", node("li", "Deep"))),
        ),
        "asides": ["<p>First <strong>aside</strong></p>", "<p>Second</p>"],
        "plain": f"Download\n{manual['url']} today",
        "aliases": ["one", "two", "one"],
        "scores": [0, -1.5, 2**40],
        "dates": ["2024-02-29T23:59:59.999Z", "1969-07-20T20:17:00.000Z"],
        "day": "2024-02-29",
        "links": [{"title": "Home", "href": "/"}, {"title": "Manual", "href": manual["url"]}],
        "gallery": [twin["uid"], manual["uid"], image["uid"]],
        "flag": False,
        "amount": 0.1 + 0.2,
        "sizes": ["2XL", "m", "M"],
        "rating": -3,
        "language": "日本語",
        "code": "X-1",
        "logo": image["uid"],
        "owner": [link("person", ada)],
        "rows": [{"caption": "One", "sku": "A-1"}, {"caption": "Two", "sku": "B-2"}],
        "layout": {"name": "Two columns", "cells": cells},
        "sections": [{"also_card": card}, {"grid": {"cells": cells[::-1]}}, {"card": {"heading": "Last"}}],
        "custom": {"value": [1, None, {"on": True}], "empty": ""},
        "old_links": [bo, ada],
        "tags": ["b", "a"],
    }
