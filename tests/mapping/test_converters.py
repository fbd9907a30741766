import pytest

from migrate import richtext
from migrate.errors import Rejected, UsageError
from migrate.model.schema import Field, Kind
from migrate.model.values import Group, Json, RichText
from tests.mapping.helpers import Recorder, choice, cross, group, number, reference, rich, rule_for, shape, text

DATE, INSTANT, TIME = Field("a", Kind.DATE), Field("a", Kind.DATETIME), Field("a", Kind.TIME)
BOOLEAN, JSON, TEXT = Field("a", Kind.BOOLEAN), Field("a", Kind.JSON), text("a")
BLOG = 'prefix = "/blog/"'


@pytest.mark.parametrize(
    ("left", "right", "options", "first", "second"),
    [
        (TEXT, TEXT, "", " x ", " x "),
        (number("a"), number("a", "integer"), "", 0, 0),
        (number("a"), TEXT, "", 0.1, "0.1"),
        (TEXT, number("a", "biginteger"), "", "9223372036854775807", 2**63 - 1),
        (BOOLEAN, BOOLEAN, "", False, False),
        (BOOLEAN, choice("a", "on", "off"), 'values = { true = "on", false = "off" }', False, "off"),
        (DATE, INSTANT, "", "2024-02-29", "2024-02-29T00:00:00.000Z"),
        (TEXT, TIME, "", "09:30:00.000", "09:30:00.000"),
        (JSON, JSON, "", Json({"a": [None, ""]}), Json({"a": [None, ""]})),
        (TEXT, JSON, "", '{"a":1}', Json({"a": 1})),
        (choice("a", "1st", "b"), choice("a", "first", "b"), 'values = { "1st" = "first" }', "1st", "first"),
        (choice("a", "1st", "b"), choice("a", "first", "b"), 'values = { "1st" = "first" }', "b", "b"),
        (choice("a", 1, 2.5), choice("a", "one", "more"), 'values = { 1 = "one", "2.5" = "more" }', 2.5, "more"),
        (text("a", multiple=True), JSON, "", ["x", "[1]"], Json(["x", "[1]"])),
        (Field("a", Kind.JSON, multiple=True), JSON, "", [Json({"a": 1})], Json([{"a": 1}])),
        (text("a", multiple=True), TEXT, "", ["x"], "x"),
        (TEXT, TEXT, BLOG, "/blog/x", "x"),
        (TEXT, TEXT, BLOG, "/news/x", "/news/x"),
        (TEXT, TEXT, BLOG, "/blog/", "/blog/"),
        (TEXT, TEXT, BLOG, "/blog//x", "/blog//x"),
        (TEXT, TEXT, 'prefix = "N"', "NN1", "NN1"),
        (rich("a", "html"), TEXT, "", RichText("html", "<p><b>x</b></p>"), "<p><b>x</b></p>"),
        (rich("a", "html"), TEXT, 'as = "markdown"', RichText("html", "<p><strong>x</strong></p>"), "**x**"),
        (rich("a", "html"), TEXT, 'as = "text"', RichText("html", "<p>a &lt; b</p><p>c</p>"), "a < b\nc"),
        (TEXT, rich("a", "markdown"), "", "# x", RichText("markdown", "# x")),
    ],
)
def test_values_cross_both_ways_without_loss(tmp_path, left, right, options, first, second):
    rule, crossing = rule_for(tmp_path, left, right, options), Recorder()
    there, back = cross(rule, first, 1, crossing), cross(rule, second, 0, crossing)
    assert (there, type(there), back, type(back)) == (second, type(second), first, type(first))
    assert [cross(rule, None, to, crossing) for to in (0, 1)] == [None, None]
    assert crossing.losses == []


@pytest.mark.parametrize(
    ("left", "right", "options", "value", "result", "word"),
    [
        (INSTANT, DATE, "", "2024-01-02T03:04:05.000Z", "2024-01-02", "time of day"),
        (number("a"), number("a", "integer"), "", 1.75, 2, "rounded"),
        (TEXT, number("a"), "", str(2**53 + 1), 2**53, "too large"),
        (choice("a", "x", "y"), choice("a", "x"), "", "y", None, "`values`"),
        (TEXT, TEXT, 'values = { a = "b" }', "b", None, "`values`"),
        (text("a", multiple=True), TEXT, "", ["x", "y"], "x", "first of several"),
        (TEXT, TEXT, BLOG, "x", None, "prefix"),
        (rich("a", "html"), TEXT, 'as = "text"', RichText("html", "<h1>x</h1>"), "x", "plain text"),
    ],
)
def test_what_degrades_is_a_named_loss(tmp_path, left, right, options, value, result, word):
    crossing = Recorder()
    assert cross(rule_for(tmp_path, left, right, options), value, 1, crossing) == result
    [loss] = crossing.losses
    assert word in " ".join(loss)


@pytest.mark.parametrize(
    ("right", "value", "result"),
    [
        (INSTANT, "2024-01-02T03:04:05+02:00", "2024-01-02T01:04:05.000Z"),
        (TIME, "9:30", "09:30:00.000"),
        (number("a"), " 2.0 ", 2),
        (BOOLEAN, "Yes", True),
        (TEXT, "See http://127.0.0.1/old.png.", "See http://127.0.0.1/uploads/new.png."),
    ],
)
def test_text_arrives_in_normal_form(tmp_path, right, value, result):
    assert repr(cross(rule_for(tmp_path, TEXT, right), value, 1)) == repr(result)


@pytest.mark.parametrize("right", [number("a"), DATE, INSTANT, TIME, BOOLEAN])
@pytest.mark.parametrize("value", ["soon", "NaN", "1e999", "1_0", "0001-01-01T00:00+05:00"])
def test_nonsense_is_rejected(tmp_path, right, value):
    with pytest.raises(Rejected, match="`a` takes"):
        cross(rule_for(tmp_path, TEXT, right), value, 1)


@pytest.mark.parametrize("left", [text("a", multiple=True), rich("a", "json-rte")])
def test_foreign_json_is_rejected_not_blanked(tmp_path, left):
    with pytest.raises(Rejected, match="must hold"):
        cross(rule_for(tmp_path, left, JSON), Json({"a": 1}), 0)


def test_raw_json_keeps_contentstack_ids(tmp_path):
    attrs = {"type": "asset", "asset-uid": "a1", "asset-link": "http://127.0.0.1/old.png"}
    node = {"type": "reference", "attrs": attrs, "children": [{"text": ""}]}
    value = richtext.from_stored("json-rte", {"type": "doc", "children": [node]})
    rule = rule_for(tmp_path, rich("a", "json-rte"), JSON, 'as = "json"')
    stored = cross(rule, value, 1)
    assert stored.data["children"][0]["attrs"] == attrs
    assert cross(rule, stored, 0) == value


def test_defaults_fill_empty_values_in_each_side_s_terms(tmp_path):
    for default in ("1st", "first"):
        options = f'values = {{ "1st" = "first" }}, default = "{default}"'
        rule = rule_for(tmp_path, choice("a", "1st"), choice("a", "first"), options)
        assert [cross(rule, None, to) for to in (0, 1)] == ["1st", "first"]
    rule = rule_for(tmp_path, BOOLEAN, BOOLEAN, "default = true")
    assert [cross(rule, value, 1) for value in (None, False)] == [True, False]
    assert cross(rule_for(tmp_path, DATE, DATE, "default = 2024-01-02"), None, 1) == "2024-01-02"
    rule = rule_for(tmp_path, TEXT, TEXT, BLOG + ', default = "x"')
    assert [cross(rule, None, to) for to in (0, 1)] == ["/blog/x", "x"]
    rule = rule_for(tmp_path, rich("a", "html"), rich("a", "blocks"), 'default = "To come"')
    assert [richtext.plain_text(cross(rule, None, to)) for to in (0, 1)] == ["To come", "To come"]


SCRIPT = {
    "c.py": """
        from dataclasses import dataclass

        @dataclass
        class Cents:
            factor: int = 100
            def to_strapi(self, value): return value * self.factor
            def to_contentstack(self, value): return value / self.factor

        instance = Cents()
        both = (instance.to_strapi, instance.to_contentstack)
        def inverse(value): return 1 / value
        def as_set(value): return {value}
        point = (lambda place: f"{place['x']}", lambda text: {"x": float(text)})
    """
}


@pytest.mark.parametrize("name", ["Cents", "instance", "both"])
def test_own_converter_in_both_directions(tmp_path, name):
    rule = rule_for(tmp_path, number("a"), number("a", "integer"), f'converter = "c.py:{name}"', files=SCRIPT)
    assert (cross(rule, 1.5, 1), cross(rule, 150, 0), cross(rule, None, 1), rule.owner) == (150, 1.5, None, None)


def test_own_converter_takes_groups_as_plain_data(tmp_path):
    shapes = [shape("place", number("x"))], []
    rule = rule_for(tmp_path, group("a", "place"), TEXT, 'converter = "c.py:point"', files=SCRIPT, shapes=shapes)
    assert (cross(rule, Group({"x": 2}), 1), cross(rule, "2", 0)) == ("2", Group({"x": 2}))


def test_one_direction_implies_an_owner_and_failures_reject_the_entry(tmp_path):
    def compiled(options):
        return rule_for(tmp_path, number("a"), number("a"), options, files=SCRIPT)

    rule = compiled('converter = "c.py:inverse"')
    assert (rule.owner, cross(rule, 4, 1)) == (0, 0.25)
    with pytest.raises(Rejected, match=r"c\.py:inverse failed on `a`: ZeroDivisionError"):
        cross(rule, 0, 1)
    with pytest.raises(Rejected, match="not JSON serializable"):
        cross(compiled('converter = "c.py:as_set"'), 1, 1)
    rule = compiled('converter = "c.py:inverse", owner = "strapi"')
    assert (rule.owner, cross(rule, 4, 0)) == (1, 0.25)


@pytest.mark.parametrize(
    ("field", "code", "message"),
    [
        (TEXT, "def convrt(x): pass", "post.toml:4: c.py defines no `convert`. Did you mean `convrt`"),
        (TEXT, "\nimport not_installed", "c.py:2: the file failed to load: ModuleNotFoundError"),
        (TEXT, "\n\ndef (", "c.py:3: this is not valid Python"),
        (TEXT, "convert = 3", "must be a function"),
        (reference("a", "post"), "convert = str", "cannot carry references"),
    ],
)
def test_broken_converters_are_mapping_errors(tmp_path, field, code, message):
    with pytest.raises(UsageError, match=message):
        rule_for(tmp_path, field, TEXT, 'converter = "c.py:convert"', files={"c.py": code})
