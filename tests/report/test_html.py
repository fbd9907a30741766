import pytest

from migrate.model.values import RichText
from migrate.report import clean, html_view, save
from tests.report.browser import choose, chromium, open_report, shown
from tests.report.examples import (
    PAYLOADS,
    entry,
    hostile,
    many,
    migration_plan,
    report_of,
    sync_with_conflicts,
    update,
)

NODES = "document.querySelectorAll('*').length"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def view(browser, tmp_path):
    def view(report, **options):
        save(report, tmp_path / "report.html")
        return open_report(browser, tmp_path / "report.html", **options)

    return view


def open_everything(page):
    for selector in (".item", "details.part"):
        page.eval_on_selector_all(selector, "all => all.forEach(each => each.open = true)")
        page.wait_for_function("all => [...document.querySelectorAll(all)].every(x => x.children[1])", arg=selector)


def test_a_plan_opens_on_what_matters_and_filters_count_right(view):
    report = migration_plan()
    live_in_japanese = sum(
        any((each.action, each.locale) == ("publish", "ja-JP") for each in item.operations) for item in report.items
    )
    with view(report) as page:
        assert page.inner_text(".tile.publish b") == "200"
        assert 'set body = { to = "body", format = "html" }' in page.inner_text("#losses")
        assert shown(page) == 350
        assert choose(page, type="assets") == 100
        assert choose(page, kind="publish", locale="ja-jp") == live_in_japanese
        assert choose(page, kind="losses", locale="fr-fr") == 19
        assert choose(page, search="KYOTO bicycle") == 3
        assert choose(page, search="allow three days") == 250
        assert choose(page, search="blt000017") == 1
        assert choose(page, search="nowhere") == 0
        page.click("#losses [data-reason='The field is not mapped']")
        assert shown(page) == 8
        page.click(".bar.publish[data-type=article][data-locale=en-us]")
        assert shown(page) == 104
        page.click("#next")
        page.click("#next")
        assert page.locator(".item").count() == 4
        choose(page)
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator(".item").count() == 350
        page.emulate_media(media="print")
        assert page.is_visible(".sign-off")


def test_a_sync_shows_conflicts_failures_and_removals(view):
    with view(sync_with_conflicts()) as page:
        assert page.locator("#conflicts ins").all_inner_texts()[:3] == ["long", "and Sintra", "four"]
        assert "cms-migrate resolve 7be2d0 --keep strapi" in page.inner_text("#conflicts")
        assert "slug must be unique" in page.inner_text("#failed")
        assert page.locator("#removed b").all_inner_texts() == ["Winter sale", "old-logo.png"]
        link = page.get_by_role("link", name="Kyoto on foot in Strapi")
        assert link.get_attribute("href") == "http://127.0.0.1:9/strapi/doc000002"
        assert choose(page, side="contentstack") == 1
        assert choose(page, kind="update") == 2  # not the one that failed
        assert choose(page, search="7be2d0") == 1


def test_it_works_by_keyboard_and_in_the_dark(view):
    background = "getComputedStyle(document.body).backgroundColor"
    with view(sync_with_conflicts(), color_scheme="dark") as page:
        dark = page.evaluate(background)
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        assert (dark, page.evaluate(background)) == ("rgb(17, 21, 27)", "rgb(244, 245, 247)")
        page.keyboard.type("/cusco")
        for key in ["Tab"] * 6 + ["Enter"]:
            page.keyboard.press(key)
        assert page.inner_text(".item strong del") == "three"
        assert page.inner_text(".item strong ins") == "five"


def test_content_stays_text(view):
    payload = " ".join(PAYLOADS)
    report = hostile(payload)
    source = '<p onclick="x()"><a href="javascript:x()">go</a></p><img src="http://127.0.0.1:9/a.png" alt="Map">'
    report.items.append(entry("Rich", operations=[update("body", "old", RichText("html", source))]))
    with view(report) as page:
        open_everything(page)
        assert page.text_content(".item summary b") == clean(payload.strip())
        assert page.locator("#notices p").all_text_contents() == clean(payload, keep_lines=True).split("\n")
        assert "[image: Map, http://127.0.0.1:9/a.png]" in page.inner_text("#items")
        assert page.evaluate("window.attacked") is None
        assert page.locator("img, [onclick], [onerror], [onmouseover]").count() == 0
        assert page.locator("script").count() == 1
        assert page.locator("a:not([href^='http://127.0.0.1:9/']):not(.skip)").count() == 0
        assert page.text_content("main").replace("\n", "").isprintable()
        page.locator(".bar.publish").click()
        assert shown(page) == 1


def test_an_empty_report_opens(view):
    with view(report_of([], "verify")) as page:
        assert (page.inner_text("#verdict"), shown(page)) == ("No differences were found.", 0)


def test_a_report_too_large_for_a_browser_drops_values_and_says_so(view, monkeypatch):
    monkeypatch.setattr(html_view, "_MOST_CHARACTERS", 1)
    with view(many(10)) as page:
        assert "the last 9 items name their changed fields" in page.inner_text("#notices")
        assert (choose(page, search="revised"), choose(page, search="title")) == (1, 10)


@pytest.mark.slow
def test_fifty_thousand_changes_keep_the_document_small(view):
    with view(many(50_000)) as page:
        assert shown(page) == 50_000
        assert page.evaluate(NODES) < 1_500
        assert choose(page, type="type_3") == 10_000
        assert choose(page, type="type_3", locale="fr-fr") == 2_500
        assert choose(page, kind="losses") == 500
        assert choose(page, search="doc49999x") == 1
        assert choose(page, search="revised") == 50_000
        assert page.evaluate(NODES) < 1_500
