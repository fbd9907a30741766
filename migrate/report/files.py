"""Reports and id maps as files. A file appears whole or not at all."""

import csv
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from migrate.errors import Unreachable, UsageError
from migrate.model.report import Report
from migrate.report.json_view import write_json
from migrate.report.markdown_view import write_markdown
from migrate.report.safety import clean
from migrate.report.text_view import print_text


def _write_text(report: Report, stream: TextIO) -> None:
    print_text(report, stream, complete=True)


_WRITERS = {".md": write_markdown, ".json": write_json, ".txt": _write_text}
_FORMATS = (".html", *_WRITERS)


def check_format(path: Path) -> None:
    """Raises UsageError if a report could not be saved at `path`. Call it before the work, not after."""
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"Cannot tell the report's format from {path}. End its name with {', '.join(_FORMATS)}.")
    _check_place(path)


def save(report: Report, path: Path, *, api_key: str = "") -> None:
    """`api_key` completes the links to Contentstack's admin panel, which only HTML gets."""
    check_format(path)
    with _replacing(path) as stream:
        if writer := _WRITERS.get(path.suffix.lower()):
            writer(report, stream)
        else:
            from migrate.report.html_view import write_html  # Jinja is slow to import

            write_html(report, stream, api_key)


def write_id_map(rows: Iterable[Mapping[str, str]], columns: Sequence[str], path: Path) -> None:
    _check_place(path)
    with _replacing(path) as stream:
        writer = csv.writer(stream)
        writer.writerow(_cell(column) for column in columns)
        writer.writerows([_cell(row.get(column, "")) for column in columns] for row in rows)


def _cell(text: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    text = clean(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _check_place(path: Path) -> None:
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise UsageError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise UsageError(f"Cannot write {path}: the folder {path.parent} is not writable. Choose another.")
    if os.path.isdir(path):  # noqa: PTH112
        raise UsageError(f"Cannot write {path}: it is a folder. Give the name of a file.")


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("x", encoding="utf-8", newline="") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise Unreachable(f"Could not write {path}: {error.strerror}. Check the disk, or choose another.") from error
    finally:
        partial.unlink(missing_ok=True)
