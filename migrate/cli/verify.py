from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

from migrate.cli.jobs import perform, policy_from
from migrate.engine.controls import Controls
from migrate.engine.planning.bases import version_of
from migrate.engine.policy import Guards
from migrate.engine.run import execute
from migrate.engine.workspace import Workspace
from migrate.model.document import Document
from migrate.model.report import Report
from migrate.model.sides import BOTH, Side
from migrate.model.values import ASSETS
from migrate.project import SIDES, Project
from migrate.report import write_id_map

_COLUMNS = ("type", "title", *(f"{side}_{column}" for column in ("id", "locale", "url") for side in SIDES))
_URL_FIELDS = ("url", "slug", "path")


def main(arguments: Namespace) -> int:
    project = Project.open(arguments.config)

    async def job(work: Workspace, guards: Guards, controls: Controls) -> Report:
        report = await execute(work, guards, controls, command="verify", dry_run=True)
        if arguments.id_map and not report.stopped:
            write_id_map(_rows(work), _COLUMNS, arguments.id_map)
        if arguments.strict and not report.exit_code and any(each.is_open for each in report.accounts):
            report.exit_code = 3
        return report

    return perform(project, arguments, replace(policy_from(project, arguments), compare=True), job, writes=False)


def _rows(work: Workspace) -> Iterator[dict[str, str]]:
    """One for each asset, and for each locale of each entry, that both sides have."""
    for paired, digests in work.stage.pairs():
        first, second = work.documents(paired.refs) if all(digests) else (None, None)
        if not (first and second):
            continue
        item, documents = work.item(paired.refs, (first, second)), (first, second)
        for locales in work.rule_of(paired.refs).locales:
            if any(locales[side] in documents[side].locales for side in BOTH):
                row = {"type": item.type, "title": item.title}
                for side, name in enumerate(SIDES):
                    row[f"{name}_id"] = documents[side].id
                    row[f"{name}_locale"] = "" if first.type == ASSETS else locales[side]
                    row[f"{name}_url"] = _url(work, side, documents[side], locales[side])
                yield row


def _url(work: Workspace, side: Side, document: Document, locale: str) -> str:
    if document.type == ASSETS:
        return work.world.label(side, document.ref, locale).url
    version = version_of(document, locale, "published") or version_of(document, locale, "draft")
    values = (version.fields.get(name) for name in _URL_FIELDS) if version else ()
    return next((value for value in values if isinstance(value, str)), "")
