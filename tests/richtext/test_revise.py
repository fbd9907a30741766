import pytest

from migrate.model.values import RichText
from migrate.richtext import convert, revise
from tests.richtext.builders import Recorder, entry, html, markdown, node, rte, table

PRICES = rte(table(["Plan", "Price"], ["Small", "10"], ["Large", "10"]) | {"uid": "kept"})
COLOURED = rte(node("p", "A ", {"text": "red wrod", "attrs": {"style": {"color": "red"}}}, " here", uid="kept"))
EMBEDDING = rte(node("p", "Written by ", entry("bob", "inline"), " today"))


def edited(original, old, new, via="blocks"):
    """`original` after `old` was changed to `new` on the other side."""
    there = convert(original, via, Recorder())
    assert old in there.source
    changed = RichText(via, there.source.replace(old, new))
    before, after = (convert(value, original.form, Recorder()) for value in (there, changed))
    return revise(original, before, after)


@pytest.mark.parametrize(
    ("original", "old", "new", "was", "now"),
    [
        (PRICES, "Small", "Tiny", "Small", "Tiny"),
        (PRICES, "Small |", "Small team |", "Small", "Small team"),
        (PRICES, "| Price", "| Net Price", "Price", "Net Price"),
        (PRICES, "Plan | Price", "Tier | Price", "Plan", "Tier"),
        (rte(table(["a b", "c"])), "a b |", "a |", "a b", "a"),
        (COLOURED, "wrod", "word", "wrod", "word"),
        (EMBEDDING, "today", "yesterday", "today", "yesterday"),
        (html("<table class=x><tr><td>Caf&eacute;<td>Tee</table>"), "Tee", "Tea & more", "Tee", "Tea &amp; more"),
        (html("<p style='color:red'>One\n  <font>tow</font></p>"), "tow", "two", "tow", "two"),
        (markdown("|a|b|\n|:-:|-|\n|_one_|tow|"), "tow", "two", "tow", "two"),
    ],
)
def test_an_edit_of_words_changes_only_those(original, old, new, was, now):
    assert edited(original, old, new).source == original.source.replace(was, now)


def test_of_two_equal_cells_the_edited_one_changes():
    assert edited(PRICES, "Large | 10", "Large | 25") == rte(
        table(["Plan", "Price"], ["Small", "10"], ["Large", "25"]) | {"uid": "kept"}
    )


@pytest.mark.parametrize(
    ("original", "old", "new"),
    [
        (PRICES, "Small | 10", "Small | 10 | more"),
        (PRICES, "Small | 10", "Small 10"),
        (COLOURED, '"text":"A', '"bold":true,"text":"A'),
        (COLOURED, '"paragraph"', '"quote"'),
        (EMBEDDING, "Title of bob", "Title of rob"),
        (rte(node("p", entry("bob", "inline"), " bob")), "bob bob", "bob rob"),
    ],
)
def test_any_other_edit_is_declined(original, old, new):
    assert edited(original, old, new) is None
