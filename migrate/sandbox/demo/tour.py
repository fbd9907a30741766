"""Runs the real commands in the demo's project folder, and tells and records what happens."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from migrate.errors import MigrateError, UsageError
from migrate.sandbox.demo.editors import Json

Voice = Literal["heading", "command", "note", "confirmed"]

_OVERRIDING = re.compile(
    r"CONTENTSTACK_\w+|STRAPI_API_TOKEN|CMS_MIGRATE_NOTIFY_URL|DATABASE_URL|(HTTP|ALL)_PROXY", re.IGNORECASE
)


@dataclass
class Step:
    title: str
    commands: list[Json] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    confirmed: list[str] = field(default_factory=list)


@dataclass
class Tour:
    folder: Path
    show: Callable[[Voice, str], None]
    steps: list[Step] = field(default_factory=list)

    def begin(self, title: str) -> None:
        self.steps.append(Step(title))
        self.show("heading", f"{len(self.steps)}. {title}")

    def note(self, text: str) -> None:
        self.steps[-1].notes.append(text)
        self.show("note", text)

    def confirm(self, claim: str, holds: bool) -> None:
        """A claim is printed only if what was read back from the servers bears it out."""
        if not holds:
            raise MigrateError(f"The servers do not bear this out: {claim} That is a fault; see {self.folder}.")
        self.steps[-1].confirmed.append(claim)
        self.show("confirmed", claim)

    def run(self, *arguments: str, expect: Container[int] = (0,)) -> Json:
        """Runs a command in a process of its own, and returns its JSON."""
        typed = shlex.join(("cms-migrate", *arguments))
        self.show("command", typed)
        # On a terminal the command draws its own progress bars.
        stderr = None if sys.stderr.isatty() else subprocess.PIPE
        finished = subprocess.run(
            [sys.executable, "-P", "-m", "migrate", *arguments, "--json"],
            cwd=self.folder,
            env={name: value for name, value in os.environ.items() if not _OVERRIDING.fullmatch(name)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=stderr,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        self.steps[-1].commands.append({"command": typed, "exit_code": finished.returncode})
        try:
            result: Json = json.loads(finished.stdout)
        except ValueError:
            result = {"error": (finished.stderr or "")[-2000:] or "It gave no result."}
        if "error" in result or finished.returncode not in expect:
            failure = UsageError if finished.returncode == UsageError.exit_code else MigrateError
            raise failure(f"`{typed}` ended with exit code {finished.returncode}. {' '.join(troubles(result)[:5])}")
        return result


def overriding_variables() -> list[str]:
    """The variables, of those set, that would send a command or a sandbox to something real."""
    return sorted(name for name in os.environ if _OVERRIDING.fullmatch(name))


def troubles(result: Json) -> list[str]:
    """What went wrong, from any command's JSON."""
    found = [result.get("error"), result.get("stopped"), *result.get("problems", ())]
    for item in result.get("items", ()):
        reasons = [item["error"], item["skipped"], *(f"{each['field']} differs." for each in item["differences"])]
        found += [f"{item['type']} “{item['title']}”: {reason}" for reason in reasons if reason]
    return [text for text in found if text]
