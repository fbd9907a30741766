"""What the tool itself needs: time and memory as the content grows, and time to start."""

import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks import stacks
from benchmarks.harness import ENVIRONMENT, Project, figure
from benchmarks.race import TURN, Entrant, race
from migrate.sandbox import contentstack


def growth(folder: Path, scale: float) -> None:
    sizes = (int(10_000 * scale), int(100_000 * scale))
    projects = [Project(folder / f"project-{size}") for size in sizes]
    for size, project in zip(sizes, projects, strict=True):
        project.prepare(stacks.generate(folder / f"export-{size}", size))
    # With turns ten times as long for ten times the work, both span the same minutes.
    times = race(
        Entrant(partial(project.start, "run", "--to", "strapi", instant_sink=True), turn=TURN * size / sizes[0])
        for size, project in zip(sizes, projects, strict=True)
    )
    small, large = costs = [project.cost(seconds) for project, seconds in zip(projects, times, strict=True)]
    for size, cost in zip(sizes, costs, strict=True):
        detail = f"{cost.seconds:.1f} s, {cost.cpu:.1f} s of CPU"
        figure(f"{size:,} into an instant sink", "peak memory, MB", cost.megabytes, 250, detail)
    detail = f"in CPU time {large.cpu / small.cpu:.1f}"
    figure("ten times the documents", "growth in time", large.seconds / small.seconds, 11, detail)


def asset(folder: Path, scale: float) -> None:
    peaks = []
    for name, size in (("without", 0), ("with", int(150e6 * scale))):
        export, project = stacks.generate(folder / f"export-{name}", 4, large_asset=size), Project(folder / name)
        project.prepare(export)
        with (
            project.empty_strapi() as strapi,
            contentstack.running(contentstack.load_export(export), contentstack.Options(rate=0)) as simulator,
        ):
            project.point(contentstack={"url": simulator.url}, strapi={"url": strapi.url})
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
        subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL, env=ENVIRONMENT)
        return time.monotonic() - started

    ours, python = (
        statistics.median(seconds(*each) for _ in range(9)) for each in (("-m", "migrate", "--help"), ("-c", ""))
    )
    figure("`--help`", "seconds", ours, 0.3, f"Python alone {python:.3f} s")
