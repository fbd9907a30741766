from argparse import Namespace

import anyio

from migrate import mapping
from migrate.adapters.protocols import Sink, Source
from migrate.cli.console import bulleted, say
from migrate.errors import UsageError
from migrate.model.schema import Schema
from migrate.project import Project


def main(arguments: Namespace) -> int:
    problems, notices, types = anyio.run(_check, Project.open(arguments.config))
    lines = bulleted("Worth knowing:", notices) + bulleted("To mend before a run:", problems)
    if not problems:
        lines.append(f"Both systems answer, and all {types} type mappings fit them. Next: `cms-migrate plan`.")
    exit_code = 2 if problems else 0
    say(arguments, {"problems": problems, "notices": notices, "exit_code": exit_code}, lines)
    return exit_code


async def _check(project: Project) -> tuple[list[str], list[str], int]:
    """Goes on past a problem, so that one look shows all that can be known."""
    files, problems = project.mappings, list[str]()
    schemas: list[Schema] = []

    async def inspect(adapter: Source) -> None:
        schemas.append(await adapter.schema())
        await anext(adapter.scan(next(iter(schemas[-1].types))), None) if schemas[-1].types else None
        if isinstance(adapter, Sink):
            problems.extend(await adapter.check_access())

    for connect in (project.contentstack, project.strapi):
        try:
            async with connect(files) as adapter:
                await inspect(adapter)
        except UsageError as error:
            problems.append(str(error))
    if len(schemas) < 2:
        return problems, [], 0
    try:
        compiled = mapping.compile_mapping(files, (schemas[0], schemas[1]))
    except UsageError as error:
        return problems + str(error).splitlines(), [], 0
    return list(dict.fromkeys(problems)), list(compiled.notices), len(compiled.types)
