"""Storing, comparing, splitting and showing values."""

import pytest

from migrate.errors import Rejected
from migrate.richtext import from_stored, join, keep_uids, safe_html, same, split, to_stored
from tests.richtext.builders import FORMS, RECORD, html, markdown, node, rte


@pytest.mark.parametrize(
    ("form", "stored"),
    [
        *((form, empty) for form in FORMS for empty in (None, [], "", " \n")),
        ("json-rte", {"type": "doc", "uid": "1", "children": [node("p", uid="2")]}),
        ("json-rte", {"type": "doc", "children": []}),
        ("blocks", [{"type": "paragraph", "children": [{"type": "text", "text": " "}]}]),
        ("html", "<p></p>"),
        ("html", '<p dir="ltr"><br/>&nbsp;</p>\n'),
    ],
)
def test_every_kind_of_empty_is_none(form, stored):
    assert from_stored(form, stored) is None


@pytest.mark.parametrize(
    ("form", "stored"),
    [("blocks", "text"), ("blocks", [None]), ("json-rte", {"children": 3}), ("html", 3), ("markdown", "\ud83d")],
    ids=range(5),
)
def test_a_value_of_the_wrong_shape_is_refused(form, stored):
    with pytest.raises(Rejected, match=f"not valid {form}"):
        from_stored(form, stored)


def test_storing_adds_only_the_missing_uids():
    doc = to_stored(rte(node("p", "a", uid="kept"), node("p", "b"), node("hr")))
    uids = [doc["uid"], *(child["uid"] for child in doc["children"])]
    assert (uids[1], len(set(uids))) == ("kept", 4)
    assert doc["children"][0]["children"] == [{"text": "a"}]


def image(**changes):
    return from_stored("blocks", [{"type": "image", "image": RECORD | changes, "children": []}])


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (rte(node("p", "ab", uid="1")), rte(node("p", "a", "", {"text": "b", "bold": False}, dirty=True, style={}))),
        (image(), image(updatedAt="2030", formats={"small": {"url": "/s"}})),
        (html("<p id=a class=b><b>a</b><strong>b</strong></p>"), html('<p class="b" id="a">\n <b>ab</b>\n</p>\n')),
        (markdown("* _a_\n"), markdown("- *a*")),
    ],
)
def test_the_same_in_meaning(a, b):
    assert same(a, b)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        *(
            (rte(node("p", "a b")), rte(*edited))
            for edited in (
                [node("p", "a  b")],
                [node("h1", "a b")],
                [node("p", "a b"), node("p")],
                [node("p", "a b", style={"color": "red"})],
                [node("p", "a b", custom=0)],
                [node("p", "a", {"text": " b", "highlight": True})],
            )
        ),
        *((image(), image(**{key: "/new"})) for key in ("url", "caption", "alternativeText")),
        (html("<p>a</p>"), html("<p data-x=1>a</p>")),
        (html("<p><b>a</b> <b>b</b></p>"), html("<p><b>a</b><b>b</b></p>")),
        (html("<pre>a\n b</pre>"), html("<pre>a\nb</pre>")),
        (html("a<script>1</script>"), html("a<script>2</script>")),
        (markdown("a\nb"), markdown("a b")),
    ],
)
def test_every_edit_is_seen(a, b):
    assert not same(a, b)


@pytest.mark.parametrize(
    ("value", "sources"),
    [
        (
            html("<P>a<p>b</p>\n loose <b>text</b><hr><ul><li>c</ul>"),
            ["<P>a", "<p>b</p>", "\n loose <b>text</b>", "<hr>", "<ul><li>c</ul>"],
        ),
        (markdown("A\r\n==\r\n* b\n\n* c\n\n\n~~~\nd\n\ne\n~~~\n"), ["A\r\n==", "* b\n\n* c", "~~~\nd\n\ne\n~~~"]),
        (markdown("[a]\n\n[a]: /b"), ["[a]\n\n[a]: /b"]),
        (markdown("<div>\n\na\n\n</div>"), ["<div>\n\na\n\n</div>"]),
    ],
)
def test_parts_are_exactly_as_stored(value, sources):
    assert [part.source for part in split(value)] == sources
    assert same(join(value.form, split(value)), value)


@pytest.mark.parametrize("form", FORMS)
def test_no_parts_join_to_nothing(form):
    assert join(form, []) is None


def test_rewritten_nodes_keep_their_uids():
    old = rte(node("ul", node("li", "a", uid="a"), node("li", "b", uid="b"), uid="list"))
    (kept,) = to_stored(keep_uids(rte(node("ol", node("li", "b"), node("li", "a!"), node("li", "c"))), old))["children"]
    uids = [kept["uid"], *(item["uid"] for item in kept["children"])]
    assert uids[:3] == ["list", "b", "a"]
    assert len(set(uids)) == 4


def test_safe_html_loads_and_runs_nothing():
    source = (
        '<p onclick="x()" style="background: url(/a)"><b>Hi</b> <a href="javascript:x()">&lt;go&gt;</a></p>'
        '<script>x()</script><img src="/b" alt="B" onerror="x()"><iframe src="/c"></iframe>'
    )
    assert safe_html(html(source)) == (
        "<p><strong>Hi</strong> &lt;go&gt; [link: javascript:x()]</p><p>[image: B, /b]</p><p>[media: /c]</p>"
    )
