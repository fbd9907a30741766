"""Finding addresses in text, and pointing those of assets at their counterparts."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, quote

from migrate.model.crossing import Crossing
from migrate.richtext import losses

_URL = re.compile(
    r"""(?:https?://|(?<![\w/<.~-])/)
        (?: [^\s<>"'`()\[\]\\|&.,;:!?*~_]
          | &(?!(?:quot|apos|lt|gt|nbsp|\#\w+);)
          | \([^\s<>"()]*+\)                            # brackets only in pairs: a lone one ends a Markdown link
          | [.,;:!?*~_']++(?=[^\s<>"`)\[\]\\|])(?!https?://|/?>|&(?:quot|nbsp|lt);)  # punctuation, but not at the end
        )++""",
    re.IGNORECASE | re.VERBOSE,
)
_ACCESS_PARAMETERS = frozenset({"branch", "environment", "locale", "updated_at", "updatedAt", "v", "version"})


def find_urls(text: str) -> set[str]:
    return set(_URL.findall(text)) if "/" in text else set()


def is_url(address: str) -> bool:
    return address.lower().startswith(("/", "http://", "https://"))


def replace_urls(text: str, change: Callable[[str], str]) -> str:
    return _URL.sub(lambda match: change(match[0]), text) if "/" in text else text


def with_strings(data: Any, change: Callable[[str], str]) -> Any:
    """JSON data with each text in it, keys aside, as `change` gives it."""
    if isinstance(data, dict):
        return {name: with_strings(item, change) for name, item in data.items()}
    if isinstance(data, list):
        return [with_strings(item, change) for item in data]
    return change(data) if isinstance(data, str) else data


def rewrite_urls(data: Any, crossing: Crossing) -> Any:
    """A text, or JSON data, with the addresses of assets pointing at their counterparts."""
    return with_strings(data, lambda text: replace_urls(text, lambda url: rewrite_url(url, crossing)))


def rewrite_url(url: str, crossing: Crossing) -> str:
    asset_id = crossing.asset_at(url) if is_url(url) else None
    asset = crossing.asset(asset_id) if asset_id else None
    if asset is None:
        return url
    report_parameters(url, crossing)
    _, mark, fragment = url.partition("#")
    # Encoded so that it cannot end the Markdown link or attribute that it stands in.
    return re.sub(r"""[\s"'<>()]""", lambda match: quote(match[0]), asset.url) + mark + fragment


def report_parameters(url: str, crossing: Crossing) -> None:
    query = url.partition("#")[0].partition("?")[2].replace("&amp;", "&")
    if any(name not in _ACCESS_PARAMETERS and not name.startswith("X-") for name, _ in parse_qsl(query)):
        crossing.lose(losses.URL_PARAMETERS.reason, losses.URL_PARAMETERS.cure)
