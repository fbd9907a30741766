"""Runs the command line as a user does: in a process of its own."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

COMMAND = [sys.executable, "-m", "migrate"]


def environment(**extra):
    own = ("CONTENTSTACK_", "STRAPI_", "DATABASE_URL", "CMS_MIGRATE_NOTIFY_URL")
    return {name: value for name, value in os.environ.items() if not name.startswith(own)} | extra


def cli(folder, *arguments, **variables):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=environment(**variables), capture_output=True, encoding="utf-8")


@contextmanager
def started(folder, *arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=folder, env=environment(), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def announced_url(process):
    line = process.stdout.readline()
    assert line, process.stderr.read()
    return json.loads(line)["url"]


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0
