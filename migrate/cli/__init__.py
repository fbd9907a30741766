"""The command line: the product's one public interface."""

import json
import sys
from collections.abc import Sequence
from importlib import import_module

from migrate.cli.parser import WrongUsage, build_parser


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    try:
        arguments = build_parser().parse_args(words)
    except WrongUsage as error:
        print(error.usage, file=sys.stderr)
        if "--json" in words:
            print(json.dumps({"error": str(error), "exit_code": 2}))
        return 2
    # Imported only now, so that `--help` and usage errors come at once.
    from migrate.cli.console import guarded

    return guarded(import_module(f"migrate.cli.{arguments.module}").main, arguments)
