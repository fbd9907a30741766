"""Content comes from editors and servers, so nothing in it may act on whatever shows it."""

import re
from urllib.parse import quote

# Controls, line separators, marks that reorder text, and half characters that no encoding can write.
_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WEB_ADDRESS = re.compile(r"https?://[^\s/]", re.IGNORECASE | re.ASCII)


def clean(text: str, *, keep_lines: bool = False) -> str:
    """`text` with terminal escapes and control characters spelled out. It is one line unless `keep_lines` is set."""
    if keep_lines:
        return "\n".join(clean(line) for line in text.replace("\r\n", "\n").split("\n"))
    return _UNSEEN.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def web_links(urls: dict[str, str]) -> dict[str, str]:
    """Only the http and https addresses, with whatever could end a link early percent-encoded."""
    return {
        side: quote(url, safe="%/:?#[]@!$&+,;=", errors="replace")
        for side, url in urls.items()
        if _WEB_ADDRESS.match(url)
    }


def clip(text: str, limit: int | None) -> str:
    if limit is None or len(text) <= limit:
        return text
    return f"{text[:limit]}…"
