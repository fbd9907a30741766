"""Contentstack's hosts, and the addresses of assets on them."""

import re
from urllib.parse import urlsplit

_AWS_NA = "https://api.contentstack.io"

REGIONS: dict[str, str] = {
    **dict.fromkeys(("na", "us", "aws-na"), _AWS_NA),
    **dict.fromkeys(("eu", "aws-eu"), "https://eu-api.contentstack.com"),
    **dict.fromkeys(("au", "aws-au"), "https://au-api.contentstack.com"),
    **{name: f"https://{name}-api.contentstack.com" for name in ("azure-na", "azure-eu", "gcp-na", "gcp-eu")},
}

# The host is not looked at: stacks are served through their owners' own domains too.
_ASSET_PATH = re.compile(r"/(?:v3/assets/[^/?#]+|spaces/[^/?#]+/assets)/(?P<uid>[\w-]+)/(?P<version>[^/?#]+)")


def asset_hosts_of(api_url: str) -> tuple[str, ...]:
    """The hosts that serve a region's files; none for an address that is no region's."""
    if api_url not in REGIONS.values():
        return ()
    return tuple(urlsplit(api_url).netloc.replace("api.", f"{sibling}.") for sibling in ("assets", "images"))


def app_url_of(api_url: str) -> str:
    if api_url not in REGIONS.values():
        return ""
    return api_url.replace("api.", "app.").replace(".io", ".com")


def asset_uid(url: str) -> str | None:
    found = _ASSET_PATH.search(url)
    return found["uid"] if found else None


def asset_version(url: str) -> str:
    """The part of an address that is new with each uploaded file."""
    found = _ASSET_PATH.search(url)
    return found["version"] if found else ""
