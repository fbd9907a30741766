"""Short ways to write JSON RTE and Strapi blocks."""

import uuid


def node(kind, *children, **attrs):
    children = [{"text": child} if isinstance(child, str) else child for child in children or ("",)]
    return {"type": kind, "uid": uuid.uuid4().hex, "attrs": attrs, "children": children}


def doc(*children):
    return node("doc", *(node("p", child) if isinstance(child, str) else child for child in children))


def paragraph(text):
    return {"type": "paragraph", "children": [{"type": "text", "text": text}]}


def walk(value):
    for each in value if isinstance(value, list) else [value]:
        yield each
        yield from walk(each.get("children", []))


def words(value):
    return "".join(each.get("text", "") for each in walk(value))


def reworded(blocks, old, new):
    """The same nodes with one text replaced."""
    return [
        each
        | ({"text": new} if each.get("text") == old else {})
        | ({"children": reworded(each["children"], old, new)} if "children" in each else {})
        for each in blocks
    ]


def embedded_entry(content_type, uid):
    attrs = {"type": "entry", "display-type": "block", "entry-uid": uid, "content-type-uid": content_type}
    return node("reference", **attrs, locale="en-us")


def embedded_image(asset):
    attrs = {"type": "asset", "display-type": "display", "content-type-uid": "sys_assets", "asset-uid": asset["uid"]}
    return node("reference", **attrs, **{"asset-link": asset["url"], "asset-type": asset["content_type"]})
