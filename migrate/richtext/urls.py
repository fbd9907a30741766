"""Finding addresses in text, and pointing those of assets at their counterparts."""

import re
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


def rewrite_urls(text: str, crossing: Crossing) -> str:
    return _URL.sub(lambda match: rewrite_url(match[0], crossing), text) if "/" in text else text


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
