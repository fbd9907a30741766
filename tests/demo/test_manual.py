"""The manual and the example config keep up with the code."""

import argparse
import re
import shlex
from pathlib import Path

import pytest

from migrate.cli.parser import build_parser
from migrate.config import Config, load_config

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = (ROOT / "docs/commands.md").read_text()
EXAMPLE = ROOT / "config.example.toml"
KEYS = {table: set(field.annotation.model_fields) for table, field in Config.model_fields.items()}


def commands(parser, name=""):
    nested = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    for word, inner in nested[0].choices.items() if nested else ():
        yield from commands(inner, f"{name} {word}".strip())
    if not nested:
        yield name, {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}


def section(text, heading):
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#+ |\Z)", text, re.MULTILINE | re.DOTALL)[1]


@pytest.mark.parametrize(
    ("name", "flags"), dict(commands(build_parser())).items(), ids=lambda each: each if isinstance(each, str) else ""
)
def test_each_command_is_described_with_exactly_its_flags(name, flags):
    shared = re.findall(r"^\| `(--[\w-]+).*?` \| (.*?) \|", section(COMMANDS, "Shared flags"), re.MULTILINE)
    described = {flag for flag, users in shared if users == "all" or f"`{name}`" in users}
    assert described | set(re.findall(r"`(--[\w-]+)", section(COMMANDS, name))) == flags


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "docs/walk-through.md"], ids=lambda page: page.name)
def test_printed_commands_are_valid(page):
    lines = re.findall(r"^cms-migrate (.*)", page.read_text(), re.MULTILINE)
    assert lines
    for line in lines:
        build_parser().parse_args(shlex.split(line, comments=True))


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor and target.exists() else []
            anchors = {"", *(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)}
            if not target.exists() or anchor not in anchors:
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_example_config_loads_and_shows_the_defaults():
    config = load_config(EXAMPLE)
    addresses = {"contentstack": {"region": config.contentstack.region}, "strapi": {"url": config.strapi.url}}
    assert config.model_dump() == Config.model_validate(addresses).model_dump()


def test_the_example_config_has_every_key_with_a_comment():
    tables = re.findall(r"^\[(\w+)\]\n(.*?)(?=^\[|\Z)", EXAMPLE.read_text(), re.MULTILINE | re.DOTALL)
    commented = r"^(?:# )?(\w+) = .* # \S"
    assert {table: set(re.findall(commented, text, re.MULTILINE)) for table, text in tables} == KEYS


def test_every_key_is_described():
    text = (ROOT / "docs/configuration.md").read_text()
    assert {table: set(re.findall(r"^\| `(\w+)`", section(text, f"[{table}]"), re.MULTILINE)) for table in KEYS} == KEYS
