import csv
import io
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import jsonschema
import pytest
from markdown_it import MarkdownIt
from selectolax.lexbor import LexborHTMLParser

from migrate.errors import Unreachable, UsageError
from migrate.model.report import FieldChange, Item, Note, Operation
from migrate.report import check_format, clean, save, write_id_map, write_json
from tests.report.examples import (
    PAYLOADS,
    Passes,
    conflict,
    hostile,
    many,
    migration_plan,
    report_of,
    sync_with_conflicts,
)

ROOT = Path(__file__).parents[2]
FORMATS = ["html", "md", "json", "txt"]


def json_of(report):
    stream = io.StringIO()
    write_json(report, stream)
    assert stream.getvalue().replace("\n", "").isprintable()
    return json.loads(stream.getvalue())


def markdown_of(report, folder):
    save(report, folder / "report.md")
    return (folder / "report.md").read_text("utf-8")


def rendered(markdown):
    return LexborHTMLParser(MarkdownIt().enable(["table", "strikethrough"]).render(markdown)).body


@pytest.mark.parametrize("report", [report_of([]), many(3), sync_with_conflicts(), hostile(PAYLOADS[3])])
def test_json_has_exactly_the_keys_of_its_schema(report):
    def closed(node):
        return node | {"additionalProperties": False} if "required" in node else node

    schema = json.loads((ROOT / "docs/report.schema.json").read_text("utf-8"), object_hook=closed)
    jsonschema.validate(json_of(report), schema)


def test_json_holds_totals_and_values_as_text():
    found = json_of(sync_with_conflicts())
    assert (found["totals"]["changes"], found["totals"]["conflicts"], found["totals"]["failed"]) == (5, 2, 1)
    assert found["items"][3]["operations"][0]["changes"] == [{"field": "price", "before": "420", "after": "450"}]
    assert "Allow two days for the old town" in found["items"][1]["conflicts"][0]["values"]["strapi"]


@pytest.mark.parametrize("payload", PAYLOADS)
def test_json_keeps_content_exactly_and_drops_links_that_are_not_web_links(payload):
    item = json_of(hostile(payload))["items"][0]
    assert (item["title"], item["admin_urls"]) == (payload, {})


def test_markdown_renders_totals_diffs_and_links(tmp_path):
    page = rendered(markdown_of(sync_with_conflicts(), tmp_path))
    assert ["tour", "fr-fr", "1"] in [[cell.text() for cell in row.css("td")] for row in page.css("tr")]
    assert "and Sintra" in [node.text() for node in page.css("ins")]
    assert "cms-migrate resolve c41f09 --keep strapi" in [node.text() for node in page.css("code")]
    assert "http://127.0.0.1:9/strapi/doc000001" in [node.attributes["href"] for node in page.css("a")]


@pytest.mark.parametrize("payload", PAYLOADS)
def test_content_is_not_markdown(payload, tmp_path):
    def structure(page):
        return [node.tag for node in page.traverse() if node.tag not in ("ins", "del", "code")]

    markdown = markdown_of(hostile(payload), tmp_path)
    page = rendered(markdown)
    assert structure(page) == structure(rendered(markdown_of(hostile("x" * len(payload)), tmp_path)))
    assert f"Cure: {clean(payload.strip())}" in page.text().replace("\u2060", "")
    assert all(node.text().startswith("cms-migrate resolve") for node in page.css("code"))
    assert "\x1b" not in markdown
    assert "@someone" not in markdown


def test_markdown_fits_a_comment_and_keeps_every_section(tmp_path):
    def bulky(number):
        text = f"{number} " + "<&> " * 500
        clashes = [conflict(text, text + "a", "b" + text), conflict(text, "a", "b", winner="strapi")]
        operations = [Operation(each, "strapi", text, [FieldChange(text, None, text)]) for each in ("create", "delete")]
        notes = [Note(text, text, text, text, text)]
        error = text if number % 3 == 0 else ""
        return Item(text, text, {}, {}, operations, clashes, clashes, notes, notes, notes, error)

    report = report_of([bulky(number) for number in range(120)], notices=["&" * 5000] * 500, stopped="<" * 90_000)
    markdown = markdown_of(report, tmp_path)
    assert len(markdown) < 60_000
    assert len(rendered(markdown).css("h3")) == 11
    assert "… and 340 more" in markdown_of(migration_plan(), tmp_path)


@pytest.mark.parametrize("extension", FORMATS)
def test_saving_takes_one_pass_and_memory_does_not_grow_with_the_report(extension, tmp_path):
    def peak(number):
        text = "x" * 3_000
        change = Operation("create", "strapi", "en", [FieldChange("body", None, "short")])
        report = report_of(Passes(lambda: (Item("a", f"{at}{text}", {}, {}, [change]) for at in range(number))))
        tracemalloc.start()
        try:
            save(report, tmp_path / f"report.{extension}")
            assert report.items.count == 2  # one for the totals
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(600) + 2_000_000 > peak(2_600)


@pytest.mark.parametrize(
    ("name", "cause"), [("a.pdf", r"\.html, \.md"), ("a", "format"), ("gone/a.md", "not exist"), ("d.md", "a folder")]
)
def test_a_path_that_cannot_take_a_report_is_refused(name, cause, tmp_path):
    (tmp_path / "d.md").mkdir()
    with pytest.raises(UsageError, match=cause):
        check_format(tmp_path / name)


@pytest.mark.parametrize("extension", FORMATS)
def test_a_failed_save_leaves_the_old_file(extension, tmp_path):
    def full_disk():
        yield Item("a", "A", {})
        raise OSError(28, "No space left on device")

    path = tmp_path / f"report.{extension.upper()}"
    path.write_text("old")
    report = report_of([])
    report.items = Passes(full_disk)
    with pytest.raises(Unreachable, match="No space left"):
        save(report, path)
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_the_id_map_holds_no_formula(tmp_path):
    titles = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", 'a,"b"', "京都\x1b"]
    write_id_map(({"title": title, "other": "x"} for title in titles), ["title", "url"], tmp_path / "ids.csv")
    with (tmp_path / "ids.csv").open(encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["title", "url"]
    assert rows == [[each, ""] for each in ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "' =1", r"\t=1", 'a,"b"', r"京都\x1b"]]


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, migrate.report; print({'jinja2', 'rich', 'selectolax', 'markdown_it'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT) == "set()\n"


@pytest.mark.parametrize(("url", "warns"), [("https://app.test/{api_key}/a", True), ("https://cms.test/admin", False)])
def test_a_page_whose_links_hold_the_api_key_says_so(tmp_path, url, warns):
    item = Item("article", "Hello", {}, {"contentstack": url}, error="No.")
    save(report_of([item]), tmp_path / "report.html", api_key="bltstackkey")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("bltstackkey" in page) == bool(LexborHTMLParser(page).css("#api-key")) == warns
