"""Usage: python -m benchmarks [NAME ...] [--scale 0.1]"""

import argparse
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import anyio
import httpx

from benchmarks import stacks
from benchmarks.bare_loop import replay
from benchmarks.harness import Cost, Project, figure
from benchmarks.proxy import Exchange, Relay, relaying
from migrate.sandbox import contentstack

_CONCURRENCIES = (2, 4, 8)
_TRIAL = 400  # writes that decide the bare loop's concurrency


def _created(cost: Cost, *, assets: bool = False) -> int:
    items = (item for item in cost.report()["items"] if (item["type"] == "assets") == assets)
    return sum(each["action"] == "create" for item in items for each in item["operations"])


@contextmanager
def _migrated(project: Project, narrowing: tuple[str, ...]) -> Iterator[tuple[Cost, Relay]]:
    shutil.rmtree(project.folder / "state", ignore_errors=True)
    with project.empty_strapi() as url, relaying(url) as relay:
        project.point(strapi={"url": relay.url})
        yield project.cli("run", "--to", "strapi", *narrowing), relay


def _bare_seconds(project: Project, writes: list[Exchange], concurrency: int) -> float:
    with project.empty_strapi() as url, relaying(url) as relay:
        return anyio.run(replay, relay.url, writes, concurrency)


@contextmanager
def _into_strapi(work: str, project: Project, *narrowing: str) -> Iterator[Relay]:
    """Measures a migration, lends the filled Strapi, and then measures the baseline on an empty one."""
    config = (project.folder / "config.toml").read_text()
    with _migrated(project, narrowing) as (cost, relay):
        documents, writes = _created(cost), [each for each in relay.take() if each.method != "GET"]
        yield relay
    (project.folder / "config.toml").write_text(config)
    ours, trials = [cost.seconds], []
    for concurrency in _CONCURRENCIES:
        trials.append((_bare_seconds(project, writes[:_TRIAL], concurrency), concurrency))
        if len(writes) <= _TRIAL and len(ours) < len(_CONCURRENCIES):  # a short run is noisy: best of three for both
            with _migrated(project, narrowing) as (again, _):
                ours.append(again.seconds)
    bare, concurrency = min(trials)
    bare = bare if len(writes) <= _TRIAL else _bare_seconds(project, writes, concurrency)
    times = ", ".join(f"{each:.1f}" for each in ours)
    detail = f"{times} s, with {cost.cpu:.1f} s of our CPU; bare loop {bare:.1f} s at {concurrency} at once"
    figure(work, "time / bare loop", min(ours) / bare, 1.15, detail)
    entry_writes = sum(not each.target.startswith("/api/upload") for each in writes)
    figure(work, "entry writes / document", entry_writes / documents, 1.25, f"{entry_writes:,} for {documents:,}")


def compass(folder: Path, scale: float) -> None:
    if not (samples := os.environ.get("CMS_MIGRATE_SAMPLES")):
        print("| compass | skipped: CMS_MIGRATE_SAMPLES does not name the folder of sample stacks | | | | |")
        return
    export, project = Path(samples).resolve() / "contentstack/compass", Project(folder / "project")
    project.prepare(export)
    with _into_strapi("compass into Strapi", project):
        shutil.rmtree(project.folder / "state")
        stack = contentstack.load_export(export, entries=False, assets=False)
        with contentstack.running(stack, contentstack.Options(latency=0.25)) as simulator:
            project.point(contentstack={"url": simulator.url})
            # The sample lacks one image, so the stack refuses the one entry that requires it.
            cost = project.cli("run", "--to", "contentstack", accept=(0, 1))
        items = [item for item in cost.report()["items"] if not item["error"]]
        saves = sum(each["action"] == "create" for item in items for each in item["operations"])
        documents = saves - _created(cost, assets=True)
        work, log = "compass into Contentstack", simulator.requests
        figure(
            work, "time / floor", cost.seconds / (saves / 10), 1.15, f"{cost.seconds:.1f} s; floor {saves / 10:.1f} s"
        )
        saved = [
            each for each in log if each.method != "GET" and "/entries" in each.path and "publish" not in each.path
        ]
        singly = sum("/entries" in each.path and "publish" in each.path for each in log)
        detail = f"{len(saved)} saves and {singly} single publishes for {documents}"
        figure(work, "entry writes / document", (len(saved) + singly) / documents, 1.15, detail)
        refused = sum(each.status == 429 for each in log)
        figure(work, "429s, % of requests", 100 * refused / len(log), 1, f"{refused} of {len(log)}")


def generated(folder: Path, scale: float) -> None:
    size, project = int(10_000 * scale), Project(folder / "project")
    project.prepare(stacks.generate(folder / "export", size))
    with _into_strapi(f"{size // 2:,} generated into Strapi", project, "--type", "article,author"):
        pass


def nightly(folder: Path, scale: float) -> None:
    size = int(10_000 * scale)
    export, project = stacks.generate(folder / "export", size), Project(folder / "project")
    project.prepare(export)
    with (
        _migrated(project, ()) as (_, relay),
        contentstack.running(contentstack.load_export(export), contentstack.Options(rate=0)) as simulator,
    ):
        project.point(contentstack={"url": simulator.url})
        project.cli("sync", "--rebind")  # the same stack, now through its API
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


def growth(folder: Path, scale: float) -> None:
    costs = {}
    for size in (int(10_000 * scale), int(100_000 * scale)):
        project = Project(folder / f"project-{size}")
        project.prepare(stacks.generate(folder / f"export-{size}", size))
        costs[size] = cost = project.cli("run", "--to", "strapi", instant_sink=True)
        figure(
            f"{size:,} into an instant sink",
            "peak memory, MB",
            cost.megabytes,
            250,
            f"{cost.seconds:.1f} s, {cost.cpu:.1f} s of CPU",
        )
    small, large = costs.values()
    figure(
        "ten times the documents",
        "growth in time",
        large.seconds / small.seconds,
        11,
        f"in CPU time {large.cpu / small.cpu:.1f}",
    )


def asset(folder: Path, scale: float) -> None:
    peaks = []
    for name, size in (("without", 0), ("with", int(150e6 * scale))):
        export, project = stacks.generate(folder / f"export-{name}", 4, large_asset=size), Project(folder / name)
        project.prepare(export)
        with (
            project.empty_strapi() as url,
            contentstack.running(contentstack.load_export(export), contentstack.Options(rate=0)) as simulator,
        ):
            project.point(contentstack={"url": simulator.url}, strapi={"url": url})
            peaks.append(project.cli("run", "--to", "strapi").megabytes)
    figure(
        f"one {150 * scale:g} MB asset",
        "growth of peak memory, MB",
        peaks[1] - peaks[0],
        30,
        f"{peaks[1]:.0f} MB; {peaks[0]:.0f} MB without it",
    )


def start(folder: Path, scale: float) -> None:
    def seconds(*command: str) -> float:
        started = time.monotonic()
        subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - started

    ours, python = (
        statistics.median(seconds(*each) for _ in range(9)) for each in (("-m", "migrate", "--help"), ("-c", ""))
    )
    figure("`--help`", "seconds", ours, 0.3, f"Python alone {python:.3f} s")


if __name__ == "__main__":
    benchmarks = {each.__name__: each for each in (start, asset, compass, generated, nightly, growth)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(benchmarks)}; default all")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the generated sizes")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - benchmarks.keys():
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    print("| Work | Measure | Figure | At most | | Detail |\n|---|---|---|---|---|---|")
    for name in arguments.names or benchmarks:
        with tempfile.TemporaryDirectory() as scratch:
            benchmarks[name](Path(scratch), arguments.scale)
