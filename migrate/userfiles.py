"""Reading the files that people write, however their editor saved them, with errors that point to the line."""

import codecs
import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from migrate.errors import UsageError

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str, ...]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with Unix line ends. Takes UTF-8 and UTF-16, with or without a byte-order mark."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise UsageError(f"{path} does not exist.") from None
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}:{line}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError(f"{path}: its values are nested too deeply.") from None
    except ValueError as error:
        reason, _, position = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        line = int(position.split()[1].rstrip(",")) if position.startswith("line ") else len(lines)
        written, advice = "".join(lines[line - 1 : line]), ""
        if any(quote in written for quote in "“”‘’"):
            advice = ' Use straight quotes (").'
        elif "\N{NO-BREAK SPACE}" in written:
            advice = " The line has a no-break space; type a plain one."
        elif "\\" in written:
            advice = " Put text with backslashes in single quotes (')."
        raise UsageError(f"{path}:{line}: this is not valid TOML. {reason}.{advice}") from None


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence to append to an error, with its leading space; empty if nothing is near."""
    folded = {candidate.casefold(): candidate for candidate in sorted(valid) if candidate != name}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean `{folded[nearest[0]]}`?" if nearest else ""


def validate(model: type[Model], path: Path) -> Model:
    """Read a TOML file into `model`, which should forbid extra keys. One UsageError lists all that is wrong."""
    data = read_toml(path)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A value that fits no member of a union is reported once per member.
        found: dict[Keys, str] = {}
        for detail in error.errors():
            keys, message = _explain(model, detail)
            found.setdefault(keys, f"{locate(path, keys)}: {message}")
        raise UsageError("\n".join(found.values())) from None


def locate(path: Path, keys: Sequence[str]) -> str:
    """`file:line` of a key in a valid TOML file, or of the nearest table around it."""
    starts: dict[Keys, int] = {(): 1}
    table: Keys = ()
    pending: list[str] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        pending.append(line)
        try:
            paths = list(_key_paths(tomllib.loads("\n".join(pending))))
        except tomllib.TOMLDecodeError:
            continue  # the value goes on in the next line
        if pending[0].lstrip().startswith("["):
            table = paths[-1]
        else:
            paths = [table + each for each in paths]
        for each in paths:
            starts.setdefault(each, number - len(pending) + 1)
        pending = []
    # A dotted key and the same key in quotes are one name to those who ask.
    dotted = {".".join(each): line for each, line in starts.items()}
    wanted = (".".join(keys[:length]) for length in range(len(keys), -1, -1))
    return f"{path}:{next(dotted[name] for name in wanted if name in dotted)}"


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _key_paths(table: dict[str, Any]) -> Iterator[Keys]:
    for key, value in table.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *below) for below in _key_paths(value))


def _explain(model: type[BaseModel], detail: Mapping[str, Any]) -> tuple[Keys, str]:
    keys, known = _follow(model, detail["loc"])
    name = ".".join(keys)
    if detail["type"] == "extra_forbidden":
        advice = suggest(keys[-1], known) or f" The keys here are {', '.join(known)}."
        return keys, f"unknown key `{name}`.{advice}"
    if detail["type"] == "missing":
        return keys, f"`{name}` is missing. Add it."
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    if detail["type"] in ("model_type", "dict_type"):
        message = "should be a table"
    advice = ""
    if detail["type"] == "literal_error":
        advice = suggest(str(detail["input"]), detail["ctx"]["expected"].split("'")[1::2])
    if not keys:
        return keys, f"{message}."
    return keys, f"`{name}`{' ' if message.startswith('should') else ': '}{message}.{advice}"


def _follow(model: type[BaseModel], location: Sequence[str | int]) -> tuple[Keys, list[str]]:
    """The keys in an error's location, without list indexes and union members, and the valid names for the last."""
    keys: list[str] = []
    known: list[str] = []
    annotation: Any = model
    for step in location:
        members = [each for each in get_args(annotation) if each is not type(None)]
        if len(members) == 1 and type(None) in get_args(annotation):
            annotation = members[0]
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            fields = {info.alias or name: info.annotation for name, info in annotation.model_fields.items()}
            known, annotation = list(fields), fields.get(str(step))
        elif get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
        elif get_origin(annotation) in (list, tuple):
            annotation = get_args(annotation)[0]
            continue
        else:
            break
        keys.append(str(step))
    return tuple(keys), known
