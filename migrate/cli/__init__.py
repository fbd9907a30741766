"""The command line: the product's one public interface."""

import sys
from collections.abc import Sequence
from importlib import import_module

from migrate.cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(sys.argv[1:] if argv is None else argv)
    # Imported only now, so that `--help` and usage errors come at once.
    from migrate.cli.console import guarded

    return guarded(import_module(f"migrate.cli.{arguments.module}").main, arguments)
