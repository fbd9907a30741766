import io

import pytest

from migrate.model.report import Conflict, Note, Operation
from migrate.model.values import RichText
from migrate.report import clean, print_text
from tests.report.examples import (
    PAYLOADS,
    entry,
    hostile,
    many,
    migration_plan,
    report_of,
    sync_with_conflicts,
    text_of,
    update,
)

EDIT = entry("Lisbon", operations=[update("title", "A short stay", "A long stay")])


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_plan_shows_totals_word_diffs_losses_and_the_estimate():
    text = text_of(migration_plan())
    rows = [line.split() for line in text.splitlines()]
    assert ["article", "4", "locales", "454", "364"] in rows
    assert ["assets", "100"] in rows
    assert "title: {+A weekend in Lisbon+}" in text
    assert "Strapi's blocks have no tables (38 cases in 19 items)" in text
    assert text.count("Cure: In mappings/types/article.toml") == 1
    assert "312 characters; 255 fit" in text
    assert "1,675 requests to Strapi, about 4 minutes" in text
    assert "The content type newsletter has no mapping" in text
    assert "... and 345 more (--full shows all)" in text


def test_the_complete_view_leaves_nothing_out_and_takes_one_pass():
    report = many(600)
    report.items.count = 0
    text = text_of(report, complete=True)
    assert report.items.count == 1
    assert text.count("{+revised+}") == 600
    assert text.count("x): body") == 6
    assert "--full" not in text


def test_a_sync_names_what_needs_a_person():
    text = text_of(sync_with_conflicts())
    assert "At last sync: A weekend in Lisbon\n" in text
    assert "Contentstack: A {+long+} weekend in Lisbon\n" in text
    assert "Strapi: A weekend in Lisbon {+and Sintra+}\n" in text
    assert "cms-migrate resolve c41f09 --keep strapi" in text
    assert "Strapi (kept): [-300-]{+310+}" in text
    assert "resolve 90aa13" not in text
    assert "Visit Oaxaca (landing_page blt000007)\n    slug must be unique" in text
    assert "unpublished de-DE in Strapi" in text
    assert "Deleted in Contentstack" in text


def test_a_real_run_shows_field_changes_only_on_request():
    report = report_of([EDIT], "run")
    assert "long" not in text_of(report)
    assert "title: A [-short-]{+long+} stay" in text_of(report, complete=True)


def test_a_difference_deep_in_a_long_value_is_pointed_at():
    values = {"contentstack": "word " * 500 + "left", "strapi": "word " * 500 + "right"}
    item = entry("Lisbon", differences=[Conflict("", "body", "en-US", "published", None, values)])
    text = text_of(report_of([item], "verify", exit_code=3))
    assert "[-left-]{+right+}" in text
    assert text.endswith("The two sides differ in 1 place.\n")


def test_a_change_of_formatting_alone_is_said():
    change = update("body", RichText("html", "<p>Go</p>"), RichText("html", "<p><strong>Go</strong></p>"))
    assert "the words are the same" in text_of(report_of([entry("Lisbon", operations=[change])]))


@pytest.mark.parametrize(
    ("command", "items", "given", "closing"),
    [
        ("plan", [], {}, "Nothing to do: no changes would be made."),
        ("plan", [EDIT], {"exit_code": 3}, "1 change would be made. Nothing has been written."),
        ("run", [EDIT], {}, "Done: 1 change was made."),
        ("apply", [entry("A", skipped="edited")], {}, "Not finished: no changes were made. 1 item was skipped."),
        ("run", [EDIT, entry("A", error="400")], {}, "Not finished: 1 change was made. 1 item failed."),
        ("run", [EDIT], {"exit_code": 1}, "Not finished: 1 change was made."),
        (
            "sync",
            [],
            {"stopped": "Too many deletes."},
            "Stopped: Too many deletes. Not finished: no changes were made.",
        ),
        ("sync", [entry("A", losses=[Note("x")])], {}, "Done: no changes were made. 1 value cannot be carried over."),
        ("undo", [EDIT], {}, "Undone: 1 change was made."),
        ("undo", [EDIT], {"dry_run": True}, "1 change would be made. Nothing has been written."),
        ("resolve", [EDIT], {}, "Resolved: 1 change was made."),
        ("verify", [], {}, "No differences were found."),
        ("verify", [entry("A", error="500")], {}, "Not everything could be compared. 1 item failed."),
        ("conflicts", [], {}, "There are no open conflicts."),
    ],
)
def test_the_closing_line_says_how_it_went(command, items, given, closing):
    assert text_of(report_of(items, command, **given)).splitlines()[-1] == closing


def test_colour_needs_a_terminal_and_no_objection(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    report = report_of([EDIT])
    coloured, refused = Terminal(), Terminal()
    print_text(report, coloured)
    assert "\x1b[4;32mlong\x1b[0m" in coloured.getvalue()
    assert "\x1b" not in text_of(report)
    monkeypatch.setenv("NO_COLOR", "1")
    print_text(report, refused)
    assert refused.getvalue() == text_of(report)


def test_long_names_stay_whole():
    name = "very_long_" * 40
    text = text_of(report_of([entry(name, name, operations=[update(name, "a", "b")])]))
    assert f"  {name} ({name} blt000001)\n" in text
    assert f"{name}: [-a-]{{+b+}}" in text


def test_a_console_without_unicode_still_gets_the_report():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_text(report_of([entry("京都", operations=[Operation("create", "strapi")])]), stream)
    stream.seek(0)
    assert r"\u4eac\u90fd" in stream.read()


@pytest.mark.parametrize("payload", PAYLOADS)
def test_content_cannot_act_on_the_terminal(payload):
    text = text_of(hostile(payload), complete=True)
    assert text.replace("\n", "").isprintable()
    assert f"Cure: {clean(payload)}\n" in text


def test_clean_spells_out_controls_and_keeps_every_script():
    assert clean("a\x1b[2J\x9b\r\n\u202e") == r"a\x1b[2J\x9b\r\n\u202e"
    assert clean("a\r\nb\x07", keep_lines=True) == "a\nb\\x07"
    assert clean("日本語 مرحبا 👩‍👩‍👧") == "日本語 مرحبا 👩‍👩‍👧"


def test_long_totals_fold_into_types_and_locales_unless_all_is_asked_for():
    operations = [Operation("create", "strapi", locale) for locale in ("de", "en", "es", "fr")]
    report = report_of([entry("Page", f"type{number}", operations=operations) for number in range(6)])
    short, full = ([line.split() for line in text_of(report, complete=each).splitlines()] for each in (False, True))
    assert ["type5", "4", "locales", "4"] in short and ["All", "types", "fr", "6"] in short
    assert ["type5", "fr", "1"] in full and ["type5", "fr", "1"] not in short
    assert ["Total", "24"] in short and ["Total", "24"] in full
