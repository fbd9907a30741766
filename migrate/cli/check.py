from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import anyio

from migrate import mapping
from migrate.adapters.contentstack import limit_problems
from migrate.adapters.protocols import Source
from migrate.cli.console import bulleted, say
from migrate.errors import UsageError
from migrate.model.schema import Schema
from migrate.project import Project


def main(arguments: Namespace) -> int:
    project = Project.open(arguments.config)
    problems, notices = anyio.run(_check, project)
    lines = bulleted("To mend before a run:", problems) + bulleted("Worth knowing:", notices)
    if not problems:
        lines.append(
            f"Both systems answer, and the mappings fit them (types: {len(project.mappings.types)}). "
            "Next: `cms-migrate plan --to strapi`, or `--to contentstack`."
        )
    exit_code = 2 if problems else 0
    say(arguments, {"problems": problems, "notices": notices, "exit_code": exit_code}, lines)
    return exit_code


async def _check(project: Project) -> tuple[list[str], list[str]]:
    """Goes on past a problem, so that one look shows all that can be known."""
    files, problems, notices = project.mappings, list[str](), list[str]()
    mapped = [[file.spec.names[side] for file in files.types] for side in (0, 1)]
    stack: Schema | None = None
    server: Schema | None = None
    of_strapi: list[str] = []
    with _noting(problems):
        async with project.strapi(files) as strapi:
            server = await strapi.schema()
            problems += await strapi.check_reading(mapped[1])
            problems += await strapi.check_access(mapped[1])
            of_strapi = strapi.notices()
    with _noting(problems):
        async with project.contentstack(files) as contentstack:
            stack = await contentstack.schema()
            if files.environment in stack.environments:  # otherwise the mappings' check says so, with the line
                await _try_reading(contentstack, mapped[0], problems)
    if stack and server:
        if set(mapped[0]) - stack.types.keys():
            with suppress(UsageError):  # these mappings are not meant to generate a model
                notices += limit_problems(mapping.derive(files, 1, server))
        try:
            notices += mapping.compile_mapping(files, (stack, server)).notices
        except UsageError as error:
            problems += str(error).splitlines()
    return list(dict.fromkeys(problems)), notices + of_strapi


async def _try_reading(source: Source, names: list[str], problems: list[str]) -> None:
    known = (await source.schema()).types
    for name in filter(known.__contains__, names):
        try:
            await anext(source.scan(name), None)
        except UsageError as error:
            problems.append(str(error))


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        problems.append(str(error))
