from argparse import Namespace
from dataclasses import replace
from functools import partial

from migrate.cli.jobs import perform
from migrate.engine.run import execute
from migrate.errors import UsageError
from migrate.project import SIDES, Project


def main(arguments: Namespace) -> int:
    project = Project.open(arguments.config)
    if not (arguments.ids or arguments.entry or arguments.all):
        raise UsageError("Say which conflicts to settle: their ids, --entry ID or --all.")
    with project.locked_journal() as journal:
        chosen = [
            (to, item, conflict)
            for to, item in journal.conflicts()
            for conflict in item.conflicts
            if arguments.all or conflict.id in arguments.ids or not set(arguments.entry).isdisjoint(item.ids.values())
        ]
    entries = frozenset(each for _, item, _ in chosen for each in item.ids.values())
    unknown = {*arguments.ids, *arguments.entry} - entries - {conflict.id for _, _, conflict in chosen}
    if unknown or not chosen:
        which = f" for {', '.join(sorted(unknown))}" if unknown else ""
        raise UsageError(f"There is no open conflict{which}. `cms-migrate conflicts` lists them.")
    # A conflict of a one-way run is settled one way, so that resolving never writes to a migration's source.
    directions = {to for to, _, _ in chosen}
    policy = replace(
        project.policy(),
        to=directions.pop() if len(directions) == 1 else None,
        decisions={conflict.id: SIDES.index(arguments.keep) for _, _, conflict in chosen},
        entries=entries,
    )
    return perform(project, arguments, policy, partial(execute, command="resolve", dry_run=False), writes=True)
