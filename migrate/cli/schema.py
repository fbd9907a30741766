from argparse import Namespace

import anyio
import structlog

from migrate import mapping
from migrate.adapters.contentstack import Export, limit_problems
from migrate.adapters.strapi import write_project
from migrate.cli.console import bulleted, say
from migrate.errors import UsageError
from migrate.project import Project

log = structlog.get_logger()


def main(arguments: Namespace) -> int:
    project = Project.open(arguments.config)
    anyio.run(_to_strapi if arguments.to == "strapi" else _to_contentstack, project, arguments)
    return 0


async def _to_strapi(project: Project, arguments: Namespace) -> None:
    if not arguments.out or arguments.apply:
        raise UsageError(
            "Strapi takes its schema as files. Use --out DIR, with the folder of a Strapi project or a new one."
        )
    async with project.contentstack() as source:
        schema = mapping.derive(project.mappings, 0, await source.schema())
    files = write_project(schema, arguments.out, force=arguments.force)
    locales = [schema.default_locale, *(code for code in schema.locales if code != schema.default_locale)]
    lines = [
        f"{len(schema.types)} content types and {len(schema.shapes)} components are under {arguments.out / 'src'}.",
        f"Add these locales in Strapi (Settings > Internationalization), the first as default: {', '.join(locales)}.",
        "If the panel does not offer a code, add the nearest and put that in mappings/site.toml.",
        f"To rehearse, start `cms-migrate sandbox strapi --schema {arguments.out} --data strapi-data`; "
        "its STRAPI_API_TOKEN is `sandbox`.",
        "Next: `cms-migrate check`.",
    ]
    say(arguments, {"files": list(map(str, files)), "locales": locales}, lines)


async def _to_contentstack(project: Project, arguments: Namespace) -> None:
    if arguments.out or arguments.force:
        raise UsageError("--out and --force are for Strapi. Contentstack's model is created with --apply.")
    async with project.strapi() as source:
        schema = mapping.derive(project.mappings, 1, await source.schema())
    warnings = limit_problems(schema)
    async with project.contentstack() as stack:
        if isinstance(stack, Export):
            raise UsageError("An export is read-only. Give [contentstack] a region or url in the config.")
        # Plans raise these limits, so they are not ours to enforce; the stack refuses what it cannot take.
        for warning in warnings if arguments.apply else ():
            log.warning("the model passes a documented limit", limit=warning)
        additions = await (stack.extend(schema) if arguments.apply else stack.missing(schema))
    lines = bulleted("Past Contentstack's documented limits (your plan may allow more):", warnings)
    lines += bulleted("Added:" if arguments.apply else "Would add:", additions) or ["The stack has all that is mapped."]
    lines.append(
        "Next: add --apply to create it." if additions and not arguments.apply else "Next: `cms-migrate check`."
    )
    say(arguments, {"additions": additions, "applied": arguments.apply, "warnings": warnings}, lines)
