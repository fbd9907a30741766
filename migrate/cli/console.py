"""What every command shares: logs, errors, progress bars, and results for people or for scripts."""

import json
import logging
import os
import signal
import sqlite3
import sys
from argparse import Namespace
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any

import anyio
import structlog
from structlog.typing import Processor

from migrate.engine.controls import Controls
from migrate.errors import MigrateError, Unreachable, UsageError
from migrate.report import clean


def guarded(command: Callable[[Namespace], int], arguments: Namespace) -> int:
    _configure_logs(arguments)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # cron's locale may not know the content's script
    try:
        return command(arguments)
    except BaseException as raised:
        error = _explained(raised)
        if error is None:
            raise
    print(f"Error: {clean(str(error), keep_lines=True)}", file=sys.stderr)
    if arguments.json:
        print(json.dumps({"error": str(error), "exit_code": error.exit_code}))
    return error.exit_code


def _explained(error: BaseException) -> MigrateError | None:
    match error:
        case BaseExceptionGroup():
            return next(filter(None, map(_explained, error.exceptions)), None)
        case MigrateError():
            return error
        case KeyboardInterrupt():
            return MigrateError("Interrupted. Run again to go on.")
        case BrokenPipeError():
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return MigrateError("The output was closed before all of it was written.")
        case PermissionError() | FileNotFoundError() | NotADirectoryError() | IsADirectoryError() | FileExistsError():
            return UsageError(f"{error.filename}: {error.strerror}.")
        case MemoryError():
            return Unreachable("The memory ran out. Give the process more, or narrow the work with --type.")
        case OSError() | sqlite3.DatabaseError():
            return Unreachable(
                f"A file could not be read or written ({error}). Check the disk's space, then run again."
            )
    return None


def _configure_logs(arguments: Namespace) -> None:
    as_json = arguments.log_format == "json" or not (arguments.log_format or sys.stderr.isatty())
    renderer: Processor = structlog.processors.JSONRenderer()
    if not as_json:
        renderer = structlog.dev.ConsoleRenderer(colors=False, repr_native_str=True, pad_event_to=0)
    level = logging.DEBUG if arguments.verbose else logging.INFO if as_json else logging.WARNING
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )


def say(arguments: Namespace, result: dict[str, Any], lines: Iterable[str]) -> None:
    if arguments.json:
        print(json.dumps(result), flush=True)
    else:
        print("\n".join(clean(line, keep_lines=True) for line in lines), flush=True)


def bulleted(heading: str, items: Iterable[str]) -> list[str]:
    lines = [f"  - {item}" for item in items]
    return [heading, *lines] if lines else []


@asynccontextmanager
async def controlled() -> AsyncIterator[Controls]:
    """Progress bars on a terminal, and a clean drain on SIGTERM or Ctrl-C. A second signal ends the process."""
    from rich import progress
    from rich.console import Console

    columns = (progress.TextColumn("{task.description}"), progress.BarColumn(), progress.MofNCompleteColumn())
    bars = progress.Progress(
        *columns,
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )

    def begin(phase: str, total: int | None) -> Callable[[int], None]:
        for finished in bars.task_ids:
            bars.remove_task(finished)
        task = bars.add_task(phase, total=total)
        return lambda steps: bars.advance(task, steps)

    controls = Controls(begin)

    async def watch() -> None:
        with anyio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
            await anext(signals)
        controls.stop.set()

    async with anyio.create_task_group() as tasks:
        if sys.platform != "win32":
            tasks.start_soon(watch)
        if not bars.disable:
            bars.start()
        try:
            yield controls
        finally:
            if not bars.disable:
                bars.stop()
            tasks.cancel_scope.cancel()
