"""Writes the bridge's files into a Strapi project."""

import re
from hashlib import sha256
from pathlib import Path

from migrate.errors import UsageError

FOLDER = Path("src/api/cms-migrate")

_CODE = Path(__file__).parent / "code"
_HEADER = "// Written by `cms-migrate bridge`, which updates this file only while it is unchanged (checksum {}).\n"


def write_bridge(project: Path) -> list[Path]:
    """Returns the bridge's files. An earlier bridge is replaced, and nothing else is."""
    folder, typescript = project / FOLDER, (project / "tsconfig.json").exists()
    files = {}
    for source in sorted(_CODE.rglob("*.js")):
        code = source.read_text(encoding="utf-8")
        path = folder / source.relative_to(_CODE).with_suffix(".ts" if typescript else ".js")
        files[path] = _with_header(_as_typescript(code) if typescript else f"'use strict';\n\n{code}")
    try:
        present = [path for path in sorted(folder.rglob("*")) if path.is_file() and not path.name.startswith(".")]
        if foreign := [str(path) for path in present if not _is_ours(path)]:
            raise UsageError(
                f"Nothing was written, because {', '.join(foreign)} is not as cms-migrate wrote it. "
                f"Move {folder} away, then run this again."
            )
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8", newline="\n")
        for path in set(present) - files.keys():
            path.unlink()
    except OSError as error:
        raise UsageError(
            f"{error.filename} cannot be written ({error.strerror}). Name the Strapi project's folder with --out."
        ) from None
    return list(files)


def _as_typescript(code: str) -> str:
    """Strapi's build leaves .js files out. Type checks are off, so that no tsconfig can make the build fail."""
    code = re.sub(r"^const (\{.*\}) = require\((.*)\);$", r"import \1 from \2;", code, flags=re.MULTILINE)
    code = re.sub(r"^module\.exports = (\{ .* \});$", r"export \1;", code, flags=re.MULTILINE)
    return "// @ts-nocheck\n" + code.replace("module.exports = {", "export default {")


def _with_header(code: str) -> str:
    return _HEADER.format(sha256(code.encode()).hexdigest()[:12]) + code


def _is_ours(path: Path) -> bool:
    """Git may have changed the line ends."""
    text = path.read_bytes().decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
    return text == _with_header(text.partition("\n")[2])
