"""Strapi's address, and what its answers mean."""

import re
from ipaddress import ip_address
from typing import Any
from urllib.parse import quote, urlsplit

import httpx

from migrate.adapters.http import Client, Reply
from migrate.errors import AuthError, MigrateError, Rejected, Unreachable, UsageError

PAGE = 100
ABSENT_ID = "cmsmigrateprobe000000000"  # of no document: a request for it shows how the server reacts, harmlessly
TOKEN_ADVICE = "Create a full-access token under Settings > API Tokens and put it in STRAPI_API_TOKEN."

_MAX_ERRORS_SHOWN = 10
_MAX_MESSAGE = 300


class Api:
    """Strapi's content API: all that lies under its `rest.prefix`."""

    def __init__(self, client: Client, prefix: str) -> None:
        self.client = client
        self.prefix = prefix
        self._is_early: bool | None = None

    async def request(self, method: str, path: str, **options: Any) -> Reply:
        return await self.client.request(method, self.prefix + path, headers={"cache-control": "no-cache"}, **options)

    async def is_early_release(self) -> bool:
        """Those give a new locale empty shared fields, and copy that to the others. They also lack this route."""
        if self._is_early is None:
            self._is_early = (await self.request("GET", "/upload/files/page?pagination[pageSize]=1")).status == 404
        return self._is_early


def server_url(text: str, prefix: str) -> str:
    """The server's root, also from the address of its API or admin panel."""
    try:
        url = httpx.URL(text.strip())
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise UsageError("Strapi's address is not a URL. Write it like https://cms.example.com.")
    path = re.sub(rf"({re.escape(prefix)}|/admin(/.*)?)$", "", url.path.rstrip("/"), count=1)
    return f"{url.scheme}://{url.netloc.decode()}{quote(path)}"


def is_private(url: str) -> bool:
    """Whether the address works only on one machine or inside one network. Names are not looked up."""
    host = urlsplit(url).hostname or ""
    try:
        return not ip_address(host).is_global
    except ValueError:
        return "." not in host or host.endswith((".localhost", ".local", ".internal", ".lan", ".svc", ".home.arpa"))


def identity(url: str) -> str:
    return re.sub(r"^(https?://)localhost(?=[:/]|$)", r"\g<1>127.0.0.1", url)


def credentials(token: str) -> dict[str, str]:
    if not re.fullmatch(r"[!-~]+", token.strip()):
        raise AuthError(f"The Strapi token is empty or holds characters that no token has. {TOKEN_ADVICE}")
    return {"authorization": f"Bearer {token.strip()}"}


def escaped(value: str) -> str:
    return quote(value, safe="*")


def reason(reply: Reply) -> str:
    """The server's own words, with the path of each field that it names."""
    error = reply.body.get("error") if isinstance(reply.body, dict) else None
    if not isinstance(error, dict):
        return f"HTTP {reply.status}"
    details = error.get("details")
    listed = details.get("errors") if isinstance(details, dict) else None
    if isinstance(listed, list) and (named := [_field_error(each) for each in listed if isinstance(each, dict)]):
        return "; ".join(list(dict.fromkeys(named))[:_MAX_ERRORS_SHOWN])
    return str(error.get("message") or f"HTTP {reply.status}")[:_MAX_MESSAGE].rstrip(".")


def _field_error(error: dict[str, Any]) -> str:
    message = str(error.get("message", ""))[:_MAX_MESSAGE].rstrip(".")
    steps = error.get("path")
    path = ".".join(map(str, steps)) if isinstance(steps, list) else ""
    return f"{path}: {message}" if path else message


def read_failure(reply: Reply, what: str) -> MigrateError:
    if reply.status == 403:
        return AuthError(f"The Strapi token may not read {what}. {TOKEN_ADVICE}")
    if reply.status == 404:
        return UsageError(
            f"Strapi has no route for {what}. Check the project's code, and that the server is running it."
        )
    return _connection_failure(reply) or Unreachable(
        f"Strapi could not list {what} ({reason(reply)}). See its log, then run again."
    )


def write_failure(reply: Reply, what: str, advice: str = "") -> MigrateError:
    if reply.status == 403:
        advice = "The token lacks the permission, or a policy or firewall forbids it."
    elif reply.status == 500:
        advice = "Strapi's log has the cause."
    return _connection_failure(reply) or Rejected(f"Strapi refused {what}: {reason(reply)}. {advice}".rstrip())


def _connection_failure(reply: Reply) -> MigrateError | None:
    if reply.status == 401:
        return AuthError(f"Strapi refused the token: it is wrong, expired or another server's. {TOKEN_ADVICE}")
    if 300 <= reply.status < 400:
        target = re.sub(r"(/api/|[?#]).*", "", reply.headers.get("location", "another address"))
        return UsageError(
            f"Strapi's address redirects to {target}, and the token is not sent after a redirect. "
            "If that is your server, set it as url under [strapi] in the config."
        )
    return None
