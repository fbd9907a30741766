"""`run` and `sync`, which differ only in whether one direction is off."""

from argparse import Namespace
from functools import partial

from migrate.cli.jobs import perform, policy_from
from migrate.engine.run import execute
from migrate.project import Project


def main(arguments: Namespace) -> int:
    project = Project.open(arguments.config)
    job = partial(execute, command=arguments.command, dry_run=False)
    return perform(project, arguments, policy_from(project, arguments), job, writes=True)
