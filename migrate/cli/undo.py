from argparse import Namespace

from migrate.cli.jobs import perform
from migrate.engine.controls import Controls
from migrate.engine.policy import Guards
from migrate.engine.undoing.undo import refuse_if_unfinished, undo, unfinished
from migrate.engine.workspace import Workspace
from migrate.errors import UsageError
from migrate.journal.journal import Journal
from migrate.journal.tables import Run
from migrate.model.report import Report
from migrate.project import Project
from migrate.userfiles import suggest


def main(arguments: Namespace) -> int:
    project = Project.open(arguments.config)
    with project.locked_journal() as journal:
        target = _chosen(journal, arguments.run)

    async def job(work: Workspace, guards: Guards, controls: Controls) -> Report:
        return await undo(work, target, guards, controls, dry_run=arguments.dry_run)

    return perform(project, arguments, project.policy(target.to), job, writes=not arguments.dry_run)


def _chosen(journal: Journal, run_id: str | None) -> Run:
    if run_id is None:
        run_id = unfinished(journal)[0] or None
    elif run_id != unfinished(journal)[0]:
        refuse_if_unfinished(journal)
    runs = [run for run in journal.history.runs() if run.command != "undo"]
    if run_id is None:
        latest = next((run for run in runs if not run.undone and journal.writes_to_undo(run.id)), None)
        if not latest:
            raise UsageError("No run is left to take back. `cms-migrate status` lists the runs.")
        return latest
    for run in runs:
        if run.id == run_id:
            return run
    advice = suggest(run_id, (run.id for run in runs)) or " `cms-migrate status` lists the runs."
    raise UsageError(f"The journal has no run `{run_id}` that can be taken back.{advice}")
