"""What a sync costs when nothing has changed, and when little has."""

import math
from collections import Counter
from pathlib import Path

import httpx

from benchmarks import stacks
from benchmarks.harness import Cost, Project, figure
from benchmarks.proxy import Relay, relaying
from migrate.sandbox import contentstack


def nightly(folder: Path, scale: float) -> None:
    size = int(10_000 * scale)
    export, project = stacks.generate(folder / "export", size), Project(folder / "project")
    project.prepare(export)
    with (
        project.empty_strapi() as strapi,
        relaying(strapi.url) as relay,
        contentstack.running(contentstack.load_export(export), contentstack.Options(rate=0)) as simulator,
    ):
        project.point(contentstack={"url": simulator.url}, strapi={"url": relay.url})
        project.cli("run", "--to", "strapi")
        _two_nights(project, simulator, relay, size)


def _two_nights(project: Project, simulator: contentstack.Running, relay: Relay, size: int) -> None:
    def sync() -> tuple[Cost, list[tuple[str, str]]]:
        relay.take()
        simulator.requests.clear()
        cost = project.cli("sync")
        return cost, [(each.method, each.path) for each in simulator.requests] + [
            (each.method, each.target) for each in relay.take()
        ]

    work = f"sync of {size:,}, nothing changed"
    cost, requests = sync()
    figure(work, "writes", sum(method != "GET" for method, _ in requests), 0)
    figure(
        work, "asset downloads", sum(path.startswith("/uploads") or path.endswith(".bin") for _, path in requests), 0
    )
    schemas = sum(
        "/entries" not in path and "/assets" not in path and "status=" not in path and "/upload" not in path
        for _, path in requests
    )
    pages = 3 * math.ceil(size / 100) + schemas  # Contentstack has one status to list, and Strapi two
    figure(
        work, "reads / (pages + schemas)", len(requests) / pages, 1.1, f"{len(requests)} reads, {schemas} of schemas"
    )
    figure(
        work,
        "our CPU, ms / document",
        1000 * cost.cpu / size,
        1,
        f"{cost.cpu:.1f} s of CPU in {cost.seconds:.1f} s, start-up included",
    )

    credentials = {"api_key": "sandbox", "authorization": "sandbox"}
    with httpx.Client(base_url=f"{simulator.url}/v3/content_types/article", headers=credentials) as editor:
        edited = [
            each["uid"] for each in editor.get("entries", params={"limit": min(100, size // 100)}).json()["entries"]
        ]
        for uid in edited:
            editor.put(f"entries/{uid}", json={"entry": {"summary": "Edited."}}).raise_for_status()
    cost, requests = sync()
    written = Counter(path.partition("?")[0].rpartition("/")[2] for method, path in requests if method != "GET")
    expected = {item["ids"]["strapi"] for item in cost.report()["items"] if item["ids"]["contentstack"] in edited}
    detail = f"{written.total()} writes for {len(edited)} edited documents"
    figure(
        f"sync of {size:,}, 1% changed",
        "documents written but not edited, or the reverse",
        len(expected ^ written.keys()) + len(edited) - len(expected),
        0,
        detail,
    )
