"""The one HTTP client: pacing, bounded retries, size limits, and credentials that stay with their host."""

import random
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import anyio
import httpx
import msgspec
import structlog

from migrate.adapters.pacing import Budget, Pacer
from migrate.errors import FileMissing, OutcomeUnknown, Rejected, Unreachable
from migrate.jsonio import parse_json
from migrate.limits import MAX_ASSET_BYTES, MAX_RESPONSE_BYTES, MIB

log = structlog.get_logger()
T = TypeVar("T")

_CONNECTIONS = 8  # httpx's pool slows sharply beyond this
_MAX_REDIRECTS = 5
_SHORTEST_SECRET = 8  # anything shorter is a sandbox's, and may be a word of the message
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


@dataclass(frozen=True)
class Network:
    """Patience with a server. `transport` is the seam at which tests count requests and inject faults."""

    timeout: float = 60.0
    attempts: int = 8
    first_delay: float = 0.1
    max_delay: float = 4.0
    transport: Callable[[], httpx.AsyncBaseTransport] | None = None


class Reply(NamedTuple):
    status: int
    body: Any  # parsed JSON, or None
    headers: Mapping[str, str]

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300


class Upload(NamedTuple):
    field: str
    filename: str
    mime: str
    path: Path


class _Retry(Exception):
    def __init__(self, reason: str, *, may_have_acted: bool, reply: Reply | None = None) -> None:
        super().__init__(reason)
        self.may_have_acted = may_have_acted
        self.reply = reply


class Client:
    def __init__(
        self, name: str, base_url: str, credentials: Mapping[str, str], pacer: Pacer, network: Network
    ) -> None:
        self.name = name
        self.base_url = base_url.rstrip("/")
        self._origin = _origin(httpx.URL(base_url))
        self._credentials = dict(credentials)
        tokens = (text.removeprefix("Bearer ") for name, text in credentials.items() if name != "branch")
        self._secrets = [token.encode() for token in tokens if len(token) >= _SHORTEST_SECRET]
        self._pacer = pacer
        self._network = network
        self._connections = anyio.Semaphore(_CONNECTIONS, fast_acquire=True)
        self._paused_until = 0.0
        self._http = httpx.AsyncClient(
            transport=network.transport() if network.transport else None,
            timeout=httpx.Timeout(network.timeout, connect=min(network.timeout, 5)),
            # Strapi closes an idle connection after 5 s; letting go first avoids sending into one that is closing.
            limits=httpx.Limits(max_connections=2 * _CONNECTIONS, keepalive_expiry=3),
            trust_env=httpx.URL(base_url).host not in ("127.0.0.1", "localhost", "::1"),
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        with anyio.CancelScope(shield=True):
            await self._http.aclose()

    async def request(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, str] | None = None,
        json: Any = None,
        form: Mapping[str, str] | None = None,
        upload: Upload | None = None,
        headers: Mapping[str, str] | None = None,
        budget: Budget | None = None,
        repeatable: bool = True,
    ) -> Reply:
        """The server's answer, whatever its status, for the adapter to judge. Redirects are not followed.

        429s, 5xx and broken answers are retried; a 500 that persists is returned, since bad data causes those.
        A request that is not `repeatable` raises OutcomeUnknown instead, once the server may have acted on it.
        """
        spend = budget or ("read" if method == "GET" else "upload" if upload else "write")
        sent_headers = {**self._credentials, **(headers or {})}
        content = None
        if json is not None:
            content = msgspec.json.encode(json)
            sent_headers["content-type"] = "application/json"

        async def attempt() -> Reply:
            with ExitStack() as stack:
                files: dict[str, Any] = {name: (None, text) for name, text in (form or {}).items()}
                if upload:
                    files[upload.field] = (upload.filename, stack.enter_context(upload.path.open("rb")), upload.mime)
                request = self._http.build_request(
                    method,
                    self.base_url + path,
                    params=params,
                    content=content,
                    files=files or None,
                    headers=sent_headers,
                )
                return await self._exchange(request, spend)

        try:
            return await self._retrying(attempt, repeatable)
        except _Retry as failure:
            if failure.reply and failure.reply.status == 500:
                return failure.reply
            raise Unreachable(
                f"{self.name} at {self.base_url} is not answering ({failure}). Check the address and the server, "
                "then run again: finished work is not repeated."
            ) from None

    async def download(self, url: str, to: Path, allowed_hosts: Sequence[str]) -> None:
        """Stream a file from this server or from `allowed_hosts` (patterns of host or host:port)."""
        try:
            await self._retrying(lambda: self._fetch(httpx.URL(url), to, allowed_hosts), repeatable=True)
        except (_Retry, httpx.InvalidURL) as failure:
            raise Rejected(f"The file could not be downloaded from {self.name} ({failure}).") from None

    async def _retrying(self, attempt: Callable[[], Awaitable[T]], repeatable: bool) -> T:
        failures = 0.0
        while True:
            try:
                return await attempt()
            except httpx.RequestError as error:
                # The error's own text can quote a header, so only its kind is shown.
                failure = _Retry(type(error).__name__, may_have_acted=not isinstance(error, _NEVER_SENT))
            except _Retry as retry:
                failure = retry
            if failure.may_have_acted and not repeatable:
                raise OutcomeUnknown(f"{self.name} gave no clear answer ({failure}).")
            throttled = failure.reply is not None and failure.reply.status == 429
            failures += 0.25 if throttled else 1  # a busy server is not a broken one
            if failures >= self._network.attempts:
                raise failure
            delay = min(self._network.max_delay, self._network.first_delay * 2 ** (failures - 1))
            log.debug("retrying", side=self.name, reason=str(failure))
            if throttled and failure.reply:
                pause = _retry_after(failure.reply.headers) or max(delay, 10 * self._network.first_delay)
                self._paused_until = max(self._paused_until, time.monotonic() + pause)
            else:
                await anyio.sleep(delay * random.uniform(0.5, 1))

    async def _exchange(self, request: httpx.Request, budget: Budget) -> Reply:
        while True:
            await anyio.sleep(max(0.0, self._paused_until - time.monotonic()))
            async with self._pacer.turn(budget), self._connections:
                if time.monotonic() < self._paused_until:  # a 429 came while this one stood in line
                    continue
                started = time.monotonic()
                response = await self._http.send(request, stream=True)
                try:
                    data = await self._read_bounded(response)
                finally:
                    await response.aclose()
                self._pacer.observe(budget, time.monotonic() - started, response.headers)
            for secret in self._secrets if response.is_error else ():  # a proxy's error page may quote the request
                data = data.replace(secret, b"(secret)")
            return _judge(response, data)

    async def _read_bounded(self, response: httpx.Response) -> bytes:
        data = bytearray()
        async for chunk in response.aiter_bytes():
            data += chunk
            if len(data) > MAX_RESPONSE_BYTES:
                raise Rejected(f"An answer of {self.name} passed the limit of {MAX_RESPONSE_BYTES // MIB} MiB.")
        return bytes(data)

    async def _fetch(self, url: httpx.URL, to: Path, allowed_hosts: Sequence[str]) -> None:
        for _ in range(_MAX_REDIRECTS):
            own = _origin(url) == self._origin
            names = (url.host, url.netloc.decode())
            allowed = any(fnmatch(name, pattern) for name in names for pattern in allowed_hosts)
            if url.scheme not in ("http", "https") or not (own or allowed):
                raise Rejected(
                    f"The file lies on {names[1] or url.scheme}, which is not an asset host of {self.name}. "
                    f"If you trust that host, add it to asset_hosts under [{self.name.lower()}] in the config."
                )
            async with (
                self._connections,
                self._http.stream("GET", url, headers=self._credentials if own else {}) as got,
            ):
                if got.has_redirect_location:
                    url = url.join(got.headers["location"])
                    continue
                if got.status_code == 429 or got.status_code >= 500:
                    raise _Retry(f"HTTP {got.status_code}", may_have_acted=False)
                if got.status_code in (404, 410):
                    raise FileMissing(
                        f"{self.name} lists the asset but has no file for it. Upload the file there again."
                    )
                if got.status_code != 200:
                    raise Rejected(f"{self.name} answered HTTP {got.status_code} when asked for the file.")
                return await _save(got, to)
        raise Rejected(f"The file's address on {self.name} redirects more than {_MAX_REDIRECTS} times.")


async def _save(response: httpx.Response, to: Path) -> None:
    with to.open("wb") as file:
        async for chunk in response.aiter_bytes():
            file.write(chunk)
            if file.tell() > MAX_ASSET_BYTES:
                raise Rejected(f"The file passes the limit of {MAX_ASSET_BYTES // MIB} MiB. Move it by hand.")


def _judge(response: httpx.Response, data: bytes) -> Reply:
    status = response.status_code
    try:
        body = parse_json(data) if data else None
    except ValueError:
        body = None
    reply = Reply(status, body, response.headers)
    if status in (408, 429) or status >= 500:
        raise _Retry(f"HTTP {status}", may_have_acted=status != 429, reply=reply)
    if reply.ok and status != 204 and body is None:
        raise _Retry("the answer was not JSON", may_have_acted=True)
    return reply


def _retry_after(headers: Mapping[str, str]) -> float:
    try:
        return max(0.0, min(120.0, float(headers.get("retry-after", 0))))
    except ValueError:  # a date; the usual pause will do
        return 0.0


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port
