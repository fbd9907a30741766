"""A throw-away PostgreSQL server on 127.0.0.1."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def postgres():
    """Yields the URL of an empty database, or skips the test and says why."""
    programs, account = _programs(), _account()
    # Not under pytest's tmp_path, which the postgres user may not enter.
    with tempfile.TemporaryDirectory(prefix="cms-migrate-postgres-") as name:
        folder, password, port = Path(name), secrets.token_hex(12), _free_port()
        (folder / "password").write_text(password)
        if account:
            for path in (folder, folder / "password"):
                os.chown(path, account["user"], account["group"])
        how = {"cwd": folder, "stderr": subprocess.STDOUT, **account}
        initdb = "-D data -U strapi --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        made = subprocess.run([programs / "initdb", *initdb.split()], stdout=subprocess.PIPE, text=True, **how)
        assert made.returncode == 0, made.stdout
        settings = f"-D data -h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        with (folder / "log").open("wb") as log:
            server = subprocess.Popen([programs / "postgres", *settings.split()], stdout=log, **how)
        try:
            while subprocess.run([programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]).returncode:
                assert server.poll() is None, (folder / "log").read_text()
                time.sleep(0.1)
            yield f"postgres://strapi:{password}@127.0.0.1:{port}/postgres"
        finally:
            server.send_signal(signal.SIGINT)  # unlike SIGTERM, this does not wait for clients to leave
            server.wait()


def _programs():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    for initdb in [*on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)]:
        if all(initdb.with_name(name).exists() for name in ("postgres", "pg_isready")):
            return initdb.parent
    pytest.skip("PostgreSQL's server programs are neither on PATH nor under /usr/lib/postgresql")


def _account():
    if os.name != "posix":
        pytest.skip("the throw-away PostgreSQL server needs a POSIX system")
    if os.geteuid() != 0:
        return {}
    import pwd

    try:
        user = pwd.getpwnam("postgres")
    except KeyError:
        pytest.skip("PostgreSQL refuses to run as root, and there is no postgres user")
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
