"""Runs the real command line in a process of its own, and prints each figure beside its target."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from migrate import mapping
from migrate.sandbox import strapi

_SECRETS = dict.fromkeys(("CONTENTSTACK_API_KEY", "CONTENTSTACK_MANAGEMENT_TOKEN", "STRAPI_API_TOKEN"), "sandbox")


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float
    output: Path

    def report(self) -> Any:
        return json.loads(self.output.read_text())


def figure(work: str, measure: str, value: float, limit: float, detail: str = "") -> None:
    verdict = "met" if value <= limit else "MISSED"
    print(f"| {work} | {measure} | {value:,.3g} | {limit:g} | {verdict} | {detail} |", flush=True)


class Project:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True)

    def cli(self, *arguments: object, instant_sink: bool = False, accept: tuple[int, ...] = (0,)) -> Cost:
        cost, output = self.folder / "cost.json", self.folder / "output.json"
        command = [sys.executable, "-m", "benchmarks.child", cost, *["--instant-sink"] * instant_sink, *arguments]
        command += ["--json", "--config", self.folder / "config.toml"]
        started = time.monotonic()
        with output.open("w") as stdout:
            done = subprocess.run(
                list(map(str, command)), stdout=stdout, stderr=subprocess.PIPE, text=True, env=os.environ | _SECRETS
            )
        seconds = time.monotonic() - started
        if done.returncode not in accept:
            sys.exit(f"`{arguments[0]}` ended with exit code {done.returncode}:\n{done.stderr[-2000:]}")
        return Cost(seconds, **json.loads(cost.read_text()), output=output)

    def prepare(self, export: Path) -> None:
        self.cli("init", "--from", "contentstack", "--contentstack-export", export)
        self.cli("schema", "--to", "strapi", "--out", self.folder / "schema")

    def point(self, **addresses: dict[str, str]) -> None:
        path = self.folder / "config.toml"
        path.write_text(tomlkit.dumps({**tomlkit.parse(path.read_text()), **addresses}))

    @contextmanager
    def empty_strapi(self) -> Iterator[str]:
        locales = list(mapping.load(self.folder / "mappings").locales.values())
        with (
            tempfile.TemporaryDirectory(dir=self.folder) as data,
            strapi.running(strapi.StrapiOptions(self.folder / "schema", Path(data), locales=locales)) as server,
        ):
            yield server.url
