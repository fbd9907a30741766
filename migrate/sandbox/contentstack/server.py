"""Serves a stack on the loopback interface, in the foreground or from a thread."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn
from starlette.applications import Starlette

from migrate.errors import UsageError

from .app import Logged, create_app
from .options import Options
from .state import Stack

HOST = "127.0.0.1"


@dataclass(frozen=True)
class Running:
    url: str
    stack: Stack
    options: Options
    requests: list[Logged]


def serve(stack: Stack, options: Options, port: int, ready: Callable[[str], None] | None = None) -> None:
    """Runs until SIGTERM or SIGINT. `ready` is given the URL once connections are accepted."""
    server = _server(create_app(stack, options))

    def stop(*_: object) -> None:
        server.should_exit = True

    with _listen(port) as listener:
        # Uvicorn raises the signal again after it has shut down, which would otherwise kill the process.
        previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            if ready:
                ready(_url(listener))
            server.run([listener])
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


@contextmanager
def running(stack: Stack, options: Options, port: int = 0, *, log: bool = True) -> Iterator[Running]:
    """Serves from a thread. With `log` off, `requests` stays empty however long it runs."""
    requests: list[Logged] = []
    server = _server(create_app(stack, options, requests if log else None))
    with _listen(port) as listener:
        url = _url(listener)
        thread = threading.Thread(target=server.run, args=([listener],), name="contentstack-sandbox", daemon=True)
        thread.start()
        try:
            while not server.started and thread.is_alive():
                thread.join(0.005)
            yield Running(url, stack, options, requests)
        finally:
            server.should_exit = True
            thread.join()


def _server(app: Starlette) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=3,
    )
    return uvicorn.Server(config)


def _listen(port: int) -> socket.socket:
    # Without the protocol named, asyncio leaves Nagle's algorithm on and each response waits 40 ms.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((HOST, port))
        listener.listen(1024)
    except (OSError, OverflowError) as error:
        listener.close()
        reason = error.strerror if isinstance(error, OSError) else "no such port"
        raise UsageError(f"Cannot listen on {HOST}:{port}: {reason}. Choose another port with --port.") from error
    return listener


def _url(listener: socket.socket) -> str:
    return f"http://{HOST}:{listener.getsockname()[1]}"
