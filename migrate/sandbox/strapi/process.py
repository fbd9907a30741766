"""Starts, watches and stops the Node process."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import structlog
from filelock import FileLock, Timeout

from migrate.adapters.strapi import write_bridge
from migrate.errors import Unreachable, UsageError
from migrate.sandbox.strapi.assembly import assemble, check_schema_folder, lay_over
from migrate.sandbox.strapi.installation import install, node_executable
from migrate.sandbox.strapi.options import READ_ONLY_TOKEN, TOKEN, StrapiOptions

_BOOT_SECONDS = 300
_STOP_SECONDS = 10
# Strapi reads licence keys, proxies and more from its environment, so it gets only what Node needs.
_INHERITED = ("PATH", "HOME", "USER", "LANG", "TMPDIR", "TEMP", "TMP", "SYSTEMROOT", "USERPROFILE", "LD_LIBRARY_PATH")


@dataclass(frozen=True)
class RunningStrapi:
    url: str
    log: Path
    notes: tuple[str, ...]
    """Where this server differs from what a real project with the same schema and locales would be."""
    process: subprocess.Popen[bytes]


@contextmanager
def running(options: StrapiOptions) -> Iterator[RunningStrapi]:
    """Installs Strapi if need be, boots it, and stops it on leaving."""
    data = options.data.resolve()
    project, log = data / "sandbox-project", data / "strapi.log"
    check_schema_folder(options.schema, project)
    _check_options(options)
    installation = install(options.packages)
    with ExitStack() as stack:
        try:
            (data / "files/uploads").mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(data / "sandbox.lock", timeout=0))
            notes = _prepare(options, project, installation)
            process = _spawn(options, project, installation, log)
        except Timeout:
            raise UsageError(f"Another sandbox is using {data}. Stop it, or choose another data folder.") from None
        except OSError as error:
            raise UsageError(f"Cannot set up the sandbox in {data}: {error}. Check the folders named.") from error
        stack.callback(_stop, process)
        url, boot_notes = _await_boot(process, project / "outcome.json", log)
        server = RunningStrapi(url, log, (*notes, *boot_notes), process)
        for note in server.notes:
            structlog.get_logger().warning(note)
        yield server


def serve(options: StrapiOptions, on_ready: Callable[[str], None]) -> None:
    """Runs in the foreground until SIGTERM or SIGINT. `on_ready` gets the URL. Call it from the main thread."""
    previous = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        with suppress(KeyboardInterrupt), running(options) as server:
            on_ready(server.url)
            # A service manager may signal Node as well as us; it then ends with 0.
            if code := server.process.wait():
                raise Unreachable(f"Strapi stopped (exit {code}):\n{_log_tail(server.log)}\nIts log is {server.log}.")
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _check_options(options: StrapiOptions) -> None:
    if not options.locales:
        raise UsageError("The Strapi sandbox needs at least one locale, such as `en`.")
    for code in options.locales:
        if not re.fullmatch(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*", code):
            raise UsageError(f"{code!r} is not a locale code. Strapi's codes look like `en`, `fr-FR` or `zh-Hans`.")
    if options.database_url and not options.database_url.startswith(("postgres://", "postgresql://")):
        raise UsageError("DATABASE_URL must start with postgres:// or postgresql://. Unset it to use SQLite.")
    if not 0 <= options.port <= 65535:
        raise UsageError(f"{options.port} is not a port. Choose one from 1 to 65535, or 0 for any free port.")
    # Checked here so that the answer does not wait for an install and a boot.
    try:
        socket.create_server(("127.0.0.1", options.port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise UsageError(f"Cannot listen on port {options.port}: {reason}. Choose another port.") from error


def _prepare(options: StrapiOptions, project: Path, installation: Path) -> list[str]:
    notes = assemble(options.schema, project)
    if options.bridge:
        write_bridge(project)
    lay_over(project, options.custom_code)
    shutil.copyfile(installation / "package.json", project / "package.json")
    settings = {
        "modules": str(installation / "node_modules"),
        "data": str(project.parent),
        "port": options.port,
        "locales": list(options.locales),
        "stockUploads": options.stock_uploads,
        "tokens": {"full-access": TOKEN, "read-only": READ_ONLY_TOKEN},
    }
    (project / "settings.json").write_text(json.dumps(settings, indent=2), encoding="utf-8")
    return notes


def _spawn(options: StrapiOptions, project: Path, installation: Path, log: Path) -> subprocess.Popen[bytes]:
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ} | {
        "NODE_ENV": "production",
        "NODE_COMPILE_CACHE": str(installation / "compile-cache"),
        "STRAPI_TELEMETRY_DISABLED": "true",
        "STRAPI_DISABLE_EE": "true",
        "DATABASE_URL": options.database_url or "",
        "NO_COLOR": "1",
    }
    with log.open("wb") as output:
        # Node stops when this pipe closes, however we end. Its own session keeps Ctrl-C for us to handle.
        return subprocess.Popen(
            [node_executable(), "server.js"],
            cwd=project,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )


def _await_boot(process: subprocess.Popen[bytes], outcome_file: Path, log: Path) -> tuple[str, list[str]]:
    deadline = time.monotonic() + _BOOT_SECONDS
    while process.poll() is None and not outcome_file.exists():
        if time.monotonic() > deadline:
            raise Unreachable(f"Strapi did not start within {_BOOT_SECONDS} seconds. Its log is {log}.")
        time.sleep(0.05)
    outcome = json.loads(outcome_file.read_bytes()) if outcome_file.exists() else {"error": _log_tail(log)}
    if "error" in outcome:
        raise UsageError(f"Strapi did not start: {outcome['error']}\nCorrect that and start again. Its log is {log}.")
    url = f"http://127.0.0.1:{outcome['port']}"
    try:
        httpx.get(f"{url}/_health", timeout=60, trust_env=False).raise_for_status()
    except httpx.HTTPError as error:
        raise Unreachable(f"Strapi started but fails its health check: {error}. Its log is {log}.") from error
    return url, list(outcome["notes"])


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        with suppress(subprocess.TimeoutExpired):
            process.communicate(b"stop\n", timeout=_STOP_SECONDS)
    finally:
        process.kill()
        process.wait()


def _log_tail(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    return "\n".join([line for line in lines if line.strip() and not line.lstrip().startswith("at ")][-12:])
