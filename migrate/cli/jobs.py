"""The frame of every command that produces a report."""

import shutil
import sys
from argparse import Namespace
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

import anyio

from migrate import report as views
from migrate.cli.console import controlled
from migrate.cli.notification import notify
from migrate.engine.controls import Controls
from migrate.engine.failures import explain
from migrate.engine.policy import Guards, Policy
from migrate.engine.undoing.undo import refuse_if_unfinished, unfinished
from migrate.engine.workspace import Workspace
from migrate.errors import Locked, MigrateError, UsageError
from migrate.journal.history import now
from migrate.model.report import Report, Totals
from migrate.project import Project

Job = Callable[[Workspace, Guards, Controls], Awaitable[Report]]


def policy_from(project: Project, arguments: Namespace) -> Policy:
    to, overwrite = getattr(arguments, "to", None), getattr(arguments, "overwrite", False)
    if overwrite and not to:
        raise UsageError("--overwrite needs --to, to say which side gives way.")
    return replace(
        project.policy(to),
        overwrite=overwrite,
        types=_listed(arguments.type),
        locales=_listed(arguments.locale),
        entries=_listed(arguments.entry),
    )


def _listed(values: list[str]) -> frozenset[str]:
    return frozenset(filter(None, (part.strip() for value in values for part in value.split(","))))


def perform(project: Project, arguments: Namespace, policy: Policy, job: Job, *, writes: bool) -> int:
    if arguments.report:
        views.check_format(arguments.report)
    guards = Guards(
        None if getattr(arguments, "allow_deletes", False) else project.config.sync.delete_limit,
        getattr(arguments, "allow_empty", False),
        arguments.rebind,
    )

    async def work_and_report() -> int:
        is_shown = False
        try:
            async with project.workspace(policy, writes=writes) as work:
                if writes and arguments.command != "undo":
                    refuse_if_unfinished(work.journal)
                async with controlled() as controls:
                    report = await job(work, guards, controls)
                if writes:  # first, since showing it may fail
                    _keep(project, work, report)
                is_shown = True
                _show(project, report, arguments)
        except Exception as raised:
            error = explain(raised, project.state)
            if writes and not isinstance(error, Locked):
                await notify(project, arguments.command, error)
            if not (is_shown or isinstance(error, Locked | UsageError)):
                _leave_report_of_failure(project, arguments, error, writes=writes)
            if isinstance(raised, OSError):  # the console has particular words for these
                raise
            raise error from None
        if writes and report.exit_code:
            await notify(project, arguments.command, report)
        return report.exit_code

    return anyio.run(work_and_report)


def _leave_report_of_failure(project: Project, arguments: Namespace, error: MigrateError, *, writes: bool) -> None:
    """For a job that ended before its report was shown. An older one at `--report` would pass for this run's."""
    report = Report(arguments.command, not writes, getattr(arguments, "to", None), now(), [], Totals())
    report.stopped, report.exit_code = str(error), error.exit_code
    if arguments.report:
        with suppress(MigrateError, OSError):  # the disk may be the cause
            views.save(report, arguments.report)


def _show(project: Project, report: Report, arguments: Namespace) -> None:
    if arguments.report:
        views.save(report, arguments.report, api_key=project.secrets.get("CONTENTSTACK_API_KEY"))
    if arguments.json:
        views.write_json(report, sys.stdout)
    else:
        views.print_text(report, sys.stdout, complete=arguments.full)


def _keep(project: Project, work: Workspace, report: Report) -> None:
    """Files this run's report, and prunes what belongs to runs that are no longer kept."""
    reports = project.state / "reports"
    reports.mkdir(mode=0o700, exist_ok=True)
    path = reports / f"{report.run_id}.json"
    views.save(report, path)
    path.chmod(0o600)
    if unfinished(work.journal)[0]:
        return
    kept = work.journal.history.prune(project.config.sync.keep_runs)
    for old in reports.glob("*.json"):
        if old.stem not in kept:
            old.unlink()
    for old in work.kept_files.glob("*"):
        if old.name not in kept:
            shutil.rmtree(old)
