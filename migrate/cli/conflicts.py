import sys
from argparse import Namespace

from migrate.journal.history import now
from migrate.journal.journal import Journal
from migrate.model.report import Report, Totals
from migrate.project import Project
from migrate.report import print_text, write_json


def main(arguments: Namespace) -> int:
    path = Project.open(arguments.config).journal_path
    with Journal(path if path.exists() else None) as journal:
        items = [item for _, item in journal.conflicts(settled=arguments.settled)]
    report = Report("conflicts", True, None, now(), items, Totals())
    for item in items:
        report.totals.add(item)
    report.exit_code = 4 if report.totals.conflicts else 0
    if arguments.json:
        write_json(report, sys.stdout)
    else:
        print_text(report, sys.stdout, complete=True)
    return report.exit_code
