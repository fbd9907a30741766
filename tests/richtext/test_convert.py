import pytest

from migrate.model.values import ASSETS, Ref
from migrate.richtext import convert, is_plain, losses, mentions, plain_text, relink, rewrite_urls, same, to_stored
from migrate.richtext.reading import read
from tests.richtext.builders import EVERYTHING, FORMS, RECORD, Recorder, asset, entry, html, markdown, node, rte, table


def crossed(value, form, embeddable=frozenset(), **options):
    crossing = Recorder("new-", **options)
    return convert(value, form, crossing, embeddable), crossing


def reasons(*lost):
    return {loss.reason for loss in lost}


@pytest.mark.parametrize(
    ("url", "kept"),
    [
        ("mailto:a@example.com", "mailto:a@example.com"),
        ("tel:+15550100", "tel:+15550100"),
        ("/page", "/page"),
        ("www.example.com", "https://www.example.com"),
        (" https://bücher.example/a b ", "https://bücher.example/a b"),
        *(
            (url, None)
            for url in ("#anchor", "?q=1", "rel/path", "", "sms:1", "http://", "http://a b", "http://a:99999")
        ),
    ],
)
def test_a_link_is_kept_or_reported_with_its_text_kept(url, kept):
    value, crossing = crossed(rte(node("p", "See ", node("a", "this", url=url))), "blocks")
    assert plain_text(value) == "See this"
    assert [child["url"] for child in to_stored(value)[0]["children"] if "url" in child] == ([kept] if kept else [])
    assert set(crossing.losses) == (set() if kept else reasons(losses.LINK_ADDRESS))
    assert all(repr(url) in cure for cure in crossing.losses.values())


@pytest.mark.parametrize("form", ["blocks", "markdown", "html"])
def test_lists_line_breaks_headings_and_captions_come_back_the_same(form):
    original = rte(
        node("h2", "Heading"),
        node("p", {"text": "bold ", "bold": True}, "then\nmore"),
        node(
            "ul", node("li", "one"), node("ol", node("li", "inner"), node("ul", node("li", "deep"))), node("li", "two")
        ),
        asset("pic", asset_link="https://files.test/pic", asset_alt="A *dot*", asset_caption='The "smallest"'),
    )
    crossing = Recorder()
    back = convert(convert(original, form, crossing), "json-rte", crossing, EVERYTHING)
    assert read(back) == read(original)
    assert crossing.losses == {}


def test_markdown_is_written_the_usual_way():
    source = (
        "# Title\n\nSome **bold**, *italic*, ~~gone~~, `code`, snake_case and [a link](/a).  \nNext line.\n\n"
        "- one\n  1. inner\n- two\n\n> Quoted\n\n```py\nx = 1\n```\n\n| a | b |\n| --- | --- |\n| 1 | 2 \\| 3 |\n\n---"
    )
    assert crossed(crossed(markdown(source), "json-rte")[0], "markdown")[0].source == source


def test_the_layout_of_html_source_is_not_content():
    value, _ = crossed(
        html("<ul>\n  <li>\n    one\n    <b>two</b> <i>three</i><br>\n four\n  </li>\n</ul>\n"), "blocks"
    )
    assert plain_text(value) == "one two three\nfour"


def test_a_table_and_a_rule_stay_readable_in_blocks():
    value, crossing = crossed(rte(table(["a", "b"], ["c", "d"]), node("hr")), "blocks")
    assert plain_text(value) == "a | b\nc | d\n———"
    assert set(crossing.losses) == reasons(losses.TABLE, losses.RULE)
    assert all('as = "markdown"' in cure for cure in crossing.losses.values())


def test_merged_cells_leave_void_cells_in_a_json_rte():
    value, _ = crossed(html("<table><tr><td rowspan=2>a<td>b<tr><td>c</table>"), "json-rte")
    (written,) = to_stored(value)["children"]
    (group,) = written["children"][0]["children"]
    assert (written["attrs"]["rows"], written["attrs"]["cols"], group["type"]) == (2, 2, "trgrp")
    assert [[cell["attrs"] for cell in row["children"]] for row in group["children"]] == [
        [{"rowSpan": 2}, {}],
        [{"void": True}, {}],
    ]


def test_bookkeeping_is_no_loss_but_styling_is():
    idle = node(
        "p", {"text": "a", "attrs": {"style": {}}}, uid="1", dirty=True, dir="ltr", style={"text-align": "left"}
    )
    assert crossed(rte(idle), "blocks")[1].losses == {}
    assert set(crossed(rte(node("p", "a", style={"color": "red"})), "blocks")[1].losses) == reasons(losses.STYLING)
    assert set(crossed(rte(node("p", "a", track="x")), "html")[1].losses) == reasons(losses.ATTRIBUTES)


@pytest.mark.parametrize("form", ["blocks", "markdown", "html"])
def test_an_entry_that_cannot_be_embedded_becomes_its_label(form):
    value, crossing = crossed(
        rte(entry("ada"), node("p", "By ", entry("bob", "inline"), entry("ada", "link", "!"))), form
    )
    assert plain_text(value) == "Title of ada\nBy Title of bob!"
    assert mentions(value) == (set(), {"/people/ada"})
    assert (crossing.entries, set(crossing.losses)) == ([], reasons(losses.ENTRY))


def test_embeds_cross_between_html_and_a_json_rte():
    original = rte(entry("ada"), node("p", "By ", entry("bob", "inline"), asset("pdf", "link", "file")), asset("pic"))
    there, crossing = crossed(original, "html", EVERYTHING)
    back = convert(there, "json-rte", Recorder(), EVERYTHING)
    wanted = {Ref("person", "new-ada"), Ref("person", "new-bob"), Ref(ASSETS, "new-pdf"), Ref(ASSETS, "new-pic")}
    assert mentions(there)[0] == mentions(back)[0] == wanted
    assert crossing.losses == {}
    assert back == convert(there, "json-rte", Recorder(), EVERYTHING)


def test_embeds_without_a_counterpart_leave_their_labels():
    value, _ = crossed(rte(entry("gone"), asset("gone")), "html", EVERYTHING)
    assert value.source == "<p>Title of gone</p><p>Title of gone</p>"


def test_a_blocks_image_copies_the_file_record():
    value, _ = crossed(rte(asset("pic", asset_caption="Small")), "blocks")
    own = {"url": "https://files.test/new-pic", "alternativeText": None, "caption": "Small"}
    assert to_stored(value)[0]["image"] == RECORD | own
    assert same(crossed(rte(asset("pic", asset_caption="Small")), "blocks", record={})[0], value)


@pytest.mark.parametrize(
    ("image", "record", "loss"),
    [
        (asset("pic", alt="Words"), RECORD | {"width": None}, losses.UNSIZED_IMAGE),
        (asset("pdf", alt="Words"), RECORD, losses.FILE),
        (node("img", url="https://example.com/a.png", alt="Words"), RECORD, losses.EXTERNAL_IMAGE),
        (node("ul", node("li", asset("pic", alt="Words"))), RECORD, losses.LISTED_IMAGE),
    ],
)
def test_what_cannot_be_a_blocks_image_is_a_link(image, record, loss):
    value, crossing = crossed(rte(image), "blocks", record=record)
    assert '"type":"link"' in value.source
    assert (plain_text(value), set(crossing.losses)) == ("Words", reasons(loss))


@pytest.mark.parametrize(
    "value",
    [
        markdown("Title\n===\n\n* ![a]( https://files.test/ID ) <https://files.test/ID>, _https://files.test/ID_.\n"),
        markdown("[https://files.test/ID](https://files.test/ID#page=2)\n\n[a]: https://files.test/ID\r\n"),
        html('<P  x=\'1\'>(https://files.test/ID)&nbsp;<img asset_uid="ID" src="https://files.test/ID"/><!-- a -->'),
        html('<div data-sys-entry-uid="ID" data-sys-content-type-uid="person" data-sys-entry-locale="en"></div>'),
        rte(node("widget", "https://files.test/ID", uid="1", deep={"x": ["https://files.test/ID"]}), entry("ID")),
    ],
)
def test_one_form_passes_through_apart_from_its_addresses(value):
    result, crossing = crossed(value, value.form)
    assert result.source == value.source.replace("ID", "new-ID")
    assert crossing.losses == {}


@pytest.mark.parametrize("form", FORMS)
def test_asset_addresses_are_rewritten_everywhere(form):
    source = "<p><a href='https://files.test/a'>x</a> https://files.test/b.</p><img src='https://files.test/c/d e.png'>"
    assert mentions(crossed(html(source), form)[0])[1] == {f"https://files.test/new-{name}" for name in "abc"}


def test_addresses_in_plain_text():
    crossing = Recorder("new-")
    text = "See https://files.test/a/it's_(1).png?width=9, https://files.test/gone and/or /here."
    assert mentions(text)[1] == {"https://files.test/a/it's_(1).png?width=9", "https://files.test/gone", "/here"}
    assert rewrite_urls(text, crossing) == "See https://files.test/new-a, https://files.test/gone and/or /here."
    assert set(crossing.losses) == reasons(losses.URL_PARAMETERS)


@pytest.mark.parametrize("form", ["json-rte", "html"])
def test_relinking_changes_only_the_ids(form):
    value = convert(rte(node("p", "bob"), entry("one"), entry("bob"), asset("pic")), form, Recorder(), EVERYTHING)
    assert relink(value, {Ref("person", "one"): Ref("person", "two")}).source == value.source.replace('"one"', '"two"')


@pytest.mark.parametrize(
    ("content", "forms"),
    [
        (node("p", "a", style={"color": "red"}), FORMS),
        (asset("pic"), FORMS),
        (table(["a"]), ("json-rte", "html", "markdown")),
        (entry("ada"), ("json-rte", "html")),
        (node("widget", "a"), ("json-rte",)),
    ],
)
def test_which_forms_hold_a_structure(content, forms):
    assert tuple(form for form in FORMS if is_plain(rte(content), form)) == forms


@pytest.mark.parametrize("sloppy", ["<p>a", "<p><span>a<p>b", "<p><b>a</p>", "<h1>a</h2>", "<ul><li>a<li>b</ul>"])
def test_missing_end_tags_are_not_taken_for_depth(sloppy):
    assert plain_text(html(sloppy * 200)).count("a") == 200


def test_images_side_by_side_stay_side_by_side():
    source = '<ul><li><img src="/a" alt="a"><img src="/b" alt="b"></li></ul>'
    assert crossed(crossed(html(source), "json-rte")[0], "html")[0].source == source
