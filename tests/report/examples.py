"""Reports to look at: a first migration, a nightly sync, and one whose every text is hostile."""

import io

from migrate.model.report import Conflict, Estimate, FieldChange, Item, Note, Operation, Report, Totals
from migrate.model.values import RichText
from migrate.report import print_text

LOCALES = ["en-US", "fr-FR", "de-DE", "ja-JP"]
PLACES = ["Lisbon", "Kyoto", "Oaxaca", "Tromsø", "Hoi An", "Tbilisi", "Cusco", "Zanzibar", "Ljubljana", "Hobart"]
TITLES = {
    "article": ["A weekend in {}", "Where to eat in {}", "{} on foot"],
    "tour": ["{} by bicycle", "Seven days around {}"],
    "destination": ["{}"],
    "landing_page": ["Visit {}"],
}
PAYLOADS = [
    "<script>window.attacked = 1</script>",
    "</script><img src=x onerror='window.attacked = 1'><!--",
    "[click](javascript:window.attacked=1) ![x](http://127.0.0.1:9/x.png)",
    "\x1b[31mred\x1b]0;title\x07\x9b2J\r\u202e\x00\ud800",
    "[bold red]markup[/] {{ 7 * 7 }}",
    "# heading\n\n| a | b |\n```\n*em* ~~gone~~ \\| `code` @someone #12 www.example.test",
    "=1+1",
    "1. first",
    "---",
    "    indented",
    '" onmouseover="window.attacked = 1',
]


class Passes:
    """Items made afresh on each pass, as the journal's are."""

    def __init__(self, make):
        self.make, self.count = make, 0

    def __iter__(self):
        self.count += 1
        return iter(self.make())


def report_of(items, command="plan", **given):
    totals = Totals()
    for item in items:
        totals.add(item)
    known = {"dry_run": command == "plan", "to": "strapi", "started_at": "2026-03-02T09:30:00Z"} | given
    return Report(command=command, items=items, totals=totals, **known)


def text_of(report, **options):
    stream = io.StringIO()
    print_text(report, stream, **options)
    return stream.getvalue()


def entry(title, type_name="article", number=1, **parts):
    ids = {"contentstack": f"blt{number:06}", "strapi": f"doc{number:06}"}
    return Item(type_name, title, ids, {side: f"http://127.0.0.1:9/{side}/{id}" for side, id in ids.items()}, **parts)


def update(field, before, after, side="strapi", locale="en-US", action="update"):
    return Operation(action, side, locale, [FieldChange(field, before, after)])


def conflict(base, ours, theirs, field="title", id="c41f09", winner=""):
    return Conflict(id, field, "en-US", "draft", base, {"contentstack": ours, "strapi": theirs}, winner)


def body(place, days="three", tip="Book the early tram"):
    return RichText(
        "html",
        f"<h2>Getting around {place}</h2><p>Allow <strong>{days} days</strong> for the old town, and read our "
        f'<a href="https://example.test/guides">city guides</a> first.</p><ul><li>{tip}</li><li>Carry coins</li></ul>',
    )


def migration_plan():
    items = []
    for number in range(250):
        type_name = "article" if number < 130 else "tour" if number < 200 else list(TITLES)[2 + (number >= 235)]
        place = PLACES[number % 10]
        title = TITLES[type_name][number // 10 % len(TITLES[type_name])].format(place)
        fields = {"title": title, "slug": f"guide-{number}", "author": "Mina Okafor", "body": body(place)}
        changes = [FieldChange(name, None, value) for name, value in fields.items()]
        operations = []
        for locale in LOCALES[: 4 - (number % 3 == 0) - (number % 6 == 0)]:
            operations.append(Operation("create", "strapi", locale, changes))
            if number % 5:
                operations.append(Operation("publish", "strapi", locale))
        losses, rejections = [], []
        if type_name == "article" and number % 7 == 0:
            cure = 'In mappings/types/article.toml, set body = { to = "body", format = "html" }.'
            losses = [Note("Strapi's blocks have no tables", "body", each, "3 rows", cure) for each in LOCALES[:2]]
        if type_name == "tour" and number % 9 == 0:
            cure = "In mappings/types/tour.toml, add guide_notes to [fields] or to ignore."
            losses = [Note("The field is not mapped", "guide_notes", "en-US", cure=cure)]
        if number in (17, 143):
            cure = "Make summary a text field in Strapi."
            rejections = [Note("The text is too long", "summary", "de-DE", "312 characters; 255 fit", cure)]
        items.append(entry(title, type_name, number, operations=operations, losses=losses, rejections=rejections))
    for number in range(100):
        name = f"{PLACES[number % 10].lower()}-{number}.jpg"
        items.append(entry(name, "assets", 1000 + number, operations=[Operation("create", "strapi")]))
    return report_of(
        items,
        seconds=14.2,
        scanned={"contentstack": 350, "strapi": 0},
        estimate=Estimate({"contentstack": 100, "strapi": 1675}, 260),
        notices=["The content type newsletter has no mapping, so its 12 entries stay behind."],
    )


def sync_with_conflicts():
    rich = conflict(body("Kyoto"), body("Kyoto", "four"), body("Kyoto", "two", "Rent a bicycle"), "body", "7be2d0")
    renamed = conflict("A weekend in Lisbon", "A long weekend in Lisbon", "A weekend in Lisbon and Sintra")
    edit = ("body", body("Cusco"), body("Cusco", "five"))
    items = [
        entry("A weekend in Lisbon", conflicts=[renamed]),
        entry("Kyoto on foot", number=2, conflicts=[rich]),
        entry("Where to eat in Cusco", number=3, operations=[update(*edit), update(*edit, action="publish")]),
        entry("Hobart by bicycle", "tour", 4, operations=[update("price", "420", "450", "contentstack", "fr-fr")]),
        entry("Winter sale", "landing_page", 5, operations=[Operation("unpublish", "strapi", "de-DE")]),
        entry("old-logo.png", "assets", 6, operations=[Operation("delete", "strapi")]),
        entry("Visit Oaxaca", "landing_page", 7, operations=[update("slug", "a", "b")], error="slug must be unique"),
        entry("Tbilisi", "destination", 8, deletions=[Note("Deleted in Contentstack", cure='Set deletes = "delete".')]),
        entry("Tromsø by bicycle", "tour", 9, conflicts=[conflict("300", "320", "310", "price", "90aa13", "strapi")]),
        entry("Seven days around Oaxaca", "tour", 10, skipped="It refers to Visit Oaxaca, which failed."),
    ]
    return report_of(items, "sync", to=None, run_id="41", seconds=8, exit_code=1, scanned={"strapi": 352})


def hostile(payload):
    """`payload` in every place that takes text."""
    note = Note(payload, payload, payload, payload, payload)
    values = {payload: payload, "strapi": RichText("html", f"<p>text {payload}</p>".replace("\ud800", ""))}
    clash = Conflict(payload, payload, payload, "draft", f"base {payload}", values)
    changes = [FieldChange(payload, f"old {payload}", payload), FieldChange(payload, None, payload)]
    operations = [Operation(action, payload, payload, changes) for action in ("publish", "delete")]
    known = (payload, payload, {payload: payload}, {payload: "javascript:window.attacked=1", "strapi": payload})
    items = [
        Item(*known, operations, [clash], [clash], [note], [note], [note]),
        Item(*known, error=payload, skipped=payload),
    ]
    given = dict.fromkeys(("to", "started_at", "run_id", "stopped"), payload)
    return report_of(items, notices=[payload], scanned={payload: 1}, estimate=Estimate({payload: 1}, 1), **given)


def many(number):
    def make():
        for at in range(number):
            change = update("title", f"Story {at}", f"Story {at} revised", locale=LOCALES[at % 4])
            losses = [Note("No tables", "body")] if at % 100 == 0 else []
            yield Item(f"type_{at % 5}", f"Story {at}", {"strapi": f"doc{at}x"}, operations=[change], losses=losses)

    return report_of(Passes(make))
