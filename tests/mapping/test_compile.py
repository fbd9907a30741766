from dataclasses import replace

import pytest

from migrate.errors import UsageError
from migrate.mapping import compile_mapping
from migrate.model.schema import Field, Kind
from migrate.model.values import ASSETS, Group, Json, Ref, RichText
from tests.mapping import helpers as h
from tests.mapping.helpers import blocks, choice, compile_post, group, number, reference, rule_for, shape, text, zone


def assert_lens(lens, plain, stored):
    assert (lens.write(plain), lens.read(stored)) == (stored, plain)
    assert (lens.write(None), lens.read(None)) == (None, None)


def test_multiple_values_as_a_repeatable_component(tmp_path):
    shapes = [], [shape("x.item", text("value"))]
    wrapper = group("a", "x.item", multiple=True)
    lens = rule_for(tmp_path, text("a", multiple=True), wrapper, shapes=shapes).lenses[1]
    assert_lens(lens, ["b", "a"], [Group({"value": "b"}), Group({"value": "a"})])
    assert lens.read([Group({})]) is None
    lens = rule_for(tmp_path, h.rich("a", "html", multiple=True), wrapper, shapes=shapes).lenses[1]
    assert_lens(lens, [RichText("html", "<p>x</p>")], [Group({"value": "<p>x</p>"})])


def test_tags_as_a_json_list(tmp_path):
    rule = rule_for(tmp_path, text("tags", multiple=True), Field("tags", Kind.JSON))
    assert_lens(rule.lenses[1], ["a", "b"], Json(["a", "b"]))


def test_one_link_and_many(tmp_path):
    rule = rule_for(tmp_path, Field("a", Kind.ASSET), Field("a", Kind.ASSET, multiple=True))
    assert (rule.rule.multiple, rule.rule.accepts) == ((False, True), ({ASSETS}, {ASSETS}))
    assert_lens(rule.lenses[0], [Ref(ASSETS, "1")], Ref(ASSETS, "1"))
    assert_lens(rule.lenses[1], [Ref(ASSETS, "1")], [Ref(ASSETS, "1")])


@pytest.mark.parametrize("multiple", [True, False])
def test_links_to_several_types(tmp_path, multiple):
    shapes = [], [shape("x.ref", reference("post", h.POST), reference("page", "api::page.page"))]
    left, right = reference("a", "post", "page", multiple=multiple), group("a", "x.ref", multiple=multiple)
    rule = rule_for(tmp_path, left, right, shapes=shapes)
    page, post = Ref("api::page.page", "1"), Ref(h.POST, "2")
    assert (rule.rule.accepts[1], rule.rule.multiple) == ({page.type, post.type}, (multiple, multiple))
    if multiple:
        assert_lens(rule.lenses[1], [page, post], [Group({"page": page}), Group({"post": post})])
        assert rule.lenses[1].read([Group({}), Group({"post": post})]) == [post]
    else:
        assert_lens(rule.lenses[1], [page], Group({"page": page}))


def test_blocks_inside_a_component(tmp_path):
    wrapper = shape("x.any", choice("kind", "hero", "gap"), group("hero", "x.hero"), group("gap", "x.gap"))
    shapes = [shape("hero", text("t")), shape("gap")], [wrapper, shape("x.hero", text("t")), shape("x.gap")]
    left, right = blocks("a", hero="hero", gap="gap"), group("a", "x.any", multiple=True)
    rule = rule_for(tmp_path, left, right, 'blocks = { hero = "x.hero", gap = "x.gap" }', shapes=shapes)
    assert list(rule.rule.kinds) == [("hero", "hero"), ("gap", "gap")]
    plain = [Group({}, "gap"), Group({"t": "x"}, "hero", "7")]
    assert_lens(
        rule.lenses[1], plain, [Group({"kind": "gap"}), Group({"kind": "hero", "hero": Group({"t": "x"})}, key="7")]
    )
    edited = [Group({}), Group({"kind": "gap", "hero": Group({"t": "x"}), "gap": Group({"u": 1})})]
    assert [block.kind for block in rule.lenses[1].read(edited)] == ["hero", "gap"]


def test_a_component_is_mapped_once_and_others_pair_by_name(tmp_path):
    shapes = (
        [shape("seo", text("meta_title")), shape("hero", text("sub_title"), text("extra")), shape("ad")],
        [shape("x.seo", text("heading")), shape("x.hero", text("subTitle"))],
    )
    files = {"components/seo.toml": 'contentstack = "seo"\nstrapi = "x.seo"\n[fields]\nmeta_title = "heading"'}
    mapping = compile_post(
        tmp_path,
        'ignore = ["title"]\n[fields]\none = "one"\nparts = "parts"',
        [group("one", "seo"), blocks("parts", search="seo", hero="hero", ad="ad")],
        [group("one", "x.seo"), zone("parts", "x.seo", "x.hero")],
        shapes=shapes,
        files=files,
    )
    one, parts = mapping.types[0].body.fields
    assert parts.rule.kinds["search", "x.seo"] is one.rule
    assert [field.id for field in parts.rule.kinds["hero", "x.hero"].fields] == ["sub_title=subTitle"]
    assert mapping.unmapped == ({"hero": {"extra"}, "post": {"parts.ad"}}, {})


def test_nested_paths_owners_and_match(tmp_path):
    body = """\
        match = ["heading"]
        [fields]
        "seo.a" = "heading"
        price = { to = "shop.price", owner = "strapi" }
        created_at = "born"
    """
    mapping = compile_post(
        tmp_path,
        body,
        [group("seo", "seo", shared=True), number("price")],
        [text("heading"), group("shop", "x.shop"), Field("born", Kind.DATETIME)],
        shapes=([shape("seo", text("a"), text("b"))], [shape("x.shop", number("price"))]),
    )
    nested, price, born = mapping.types[0].body.fields
    assert (nested.paths, nested.fields[0].shared) == ((("seo", "a"), ("heading",)), True)
    assert (price.paths[1], price.owner, born.owner, nested.owner) == (("shop", "price"), 1, 0, None)
    assert mapping.types[0].match == (nested,)
    assert mapping.unmapped == ({"post": {"title", "seo.b"}}, {})


def test_options_change_with_the_conversion_and_ids_do_not(tmp_path):
    rules = [rule_for(tmp_path, text("a"), text("a"), each) for each in ("", 'as = "text"', 'prefix = "/"')]
    assert len({rule.id for rule in rules}) == 1
    assert rules[0].options == rules[1].options != rules[2].options


def test_defaults_filters_and_notices(tmp_path):
    body = """\
        ignore = ["note", "gone"]
        [fields]
        title = "title"
        [defaults.strapi]
        rank = 3
        seo = { robots = "all" }
        [filter.contentstack]
        tags = ["web", "app"]
        hidden = false
    """
    right = [
        text("title"),
        number("rank", required=True),
        group("seo", "x.seo"),
        text("sku", required=True),
        text("secret", access="hidden", hidden_because="it is private"),
        reference("back", h.POST, access="hidden", inverse=True),
    ]
    left, shapes = (
        [text("note"), Field("hidden", Kind.BOOLEAN)],
        ([h.stack_type("page")], [shape("x.seo", text("robots"))]),
    )
    mapping = compile_post(tmp_path, body, left, right, shapes=shapes, site='losses = "fail"\n' + h.SITE)
    [post] = mapping.types
    assert post.defaults == ({}, {"rank": 3, "seo": Group({"robots": "all"})})
    entries = [{"tags": ["x", "app"]}, {"tags": ["web"], "hidden": True}, {"tags": ["x"]}, {}]
    assert [post.admits(0, fields) for fields in entries] == [True, False, False, False]
    assert post.admits(1, {})
    assert (mapping.unmapped, mapping.losses_fail) == (({"post": {"hidden"}}, {h.POST: {"sku"}}), True)
    said = "\n".join(mapping.notices)
    for expected in ("`sku` of Strapi's `api::post.post` is required", "it is private", "no mapping: `page`", "`gone`"):
        assert expected in said
    assert "`rank`" not in said
    assert "`back`" not in said


def test_locales_resolve_and_the_default_comes_first(tmp_path):
    files = h.save(tmp_path, {"site.toml": '[locales]\nFR_FR = "fr"\nen-us = "en_us"', "types/post.toml": h.HEAD})
    left, post = h.stack(h.stack_type("post"), locales=("en-us", "fr-fr", "de")), h.strapi_type("post")
    mapping = compile_mapping(files, (left, h.strapi(post, locales=("en-US", "fr"))))
    assert mapping.types[0].locales == (("en-us", "en-US"), ("fr-fr", "fr"))
    assert any("not in site.toml: `de`" in notice for notice in mapping.notices)
    mapping = compile_mapping(files, (left, h.strapi(replace(post, localized=False), locales=("fr", "en-US"))))
    assert mapping.types[0].locales == (("en-us", "fr"),)
    with pytest.raises(UsageError, match=r"site.toml:2: Strapi has no locale `fr`.*Internationalization"):
        compile_mapping(files, (left, h.strapi(post, locales=("en-US",))))


def test_every_mistake_is_reported_with_line_and_nearest_name(tmp_path):
    body = """\
        match = ["tittle"]
        [fields]
        title = "titl"
        autor = "a"
        n = "pic"
        c = { to = "c", values = { x = "ys" } }
        created_at = { to = "a", owner = "strapi" }
        author = "secret"
        "n.x" = "a"
        parts.to = "parts"
        parts.blocks.hero = "x.heros"
        updated_by = "a"
        created_by = "a"
        d = { to = "d", default = "many" }
        seo = "seo"
        [defaults.strapi]
        a = 1
        [filter.contentstack]
        c = "xs"
    """
    left = [
        text("author"),
        number("n"),
        choice("c", "x"),
        blocks("parts", hero="hero"),
        number("d"),
        group("seo", "hero"),
    ]
    right = [
        text("title"),
        text("a"),
        Field("pic", Kind.ASSET),
        choice("c", "yes"),
        zone("parts", "x.hero"),
        number("d"),
    ]
    right += [text("secret", access="hidden", hidden_because="it is private"), group("seo", "x.hero")]
    files = {"types/other.toml": 'contentstack = "posts"\nstrapi = "api::a.a"'}
    files["components/hero.toml"] = 'contentstack = "hero"\nstrapi = "x.heor"'
    site = h.SITE + '[publish]\nenvironment = "prodution"'
    with pytest.raises(UsageError) as caught:
        compile_post(tmp_path, body, left, right, shapes=([shape("hero")], [shape("x.hero")]), files=files, site=site)
    found = dict(
        line.rpartition("/")[2].split(": ", 1)
        for line in str(caught.value).replace(str(tmp_path), "").replace("/.", "").split("\n")
    )
    expected = {
        "site.toml:4": "Did you mean `production`?",
        "other.toml:1": "Did you mean `post`?",
        "other.toml:2": "schema --to strapi",
        "hero.toml:2": "Did you mean `x.hero`?",
        "post.toml:3": "Did you mean `title`?",
        "post.toml:5": "Did you mean `title`?",
        "post.toml:6": "Did you mean `author`?",
        "post.toml:7": "cannot be converted",
        "post.toml:8": "Did you mean `yes`?",
        "post.toml:9": "sets `created_at` itself",
        "post.toml:10": "it is private",
        "post.toml:11": "single groups",
        "post.toml:13": "Did you mean `x.hero`?",
        "post.toml:15": "already mapped",
        "post.toml:16": "does not fit",
        "post.toml:19": "is mapped",
        "post.toml:21": "Did you mean `x`?",
    }
    assert found.keys() == expected.keys()
    assert {place: found[place] for place in expected if expected[place] not in found[place]} == {}


def test_a_wrapper_with_other_fields_is_refused_since_a_write_would_wipe_them(tmp_path):
    shapes = [], [shape("x.item", text("value"), text("icon"))]
    with pytest.raises(UsageError, match="cannot be converted"):
        rule_for(tmp_path, text("a", multiple=True), group("a", "x.item", multiple=True), shapes=shapes)


def test_a_shape_that_contains_itself_is_an_error(tmp_path):
    shapes = [shape("menu", group("sub", "menu"))], [shape("x.menu", group("sub", "x.menu"))]
    with pytest.raises(UsageError, match=r"post.toml:4: `x.menu` would contain itself"):
        rule_for(tmp_path, group("a", "menu"), group("a", "x.menu"), shapes=shapes)
