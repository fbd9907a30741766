"""Asset records as canonical assets."""

import unicodedata
from collections.abc import Iterable
from urllib.parse import quote

from migrate.adapters.contentstack.records import Record, text, texts, whole
from migrate.adapters.contentstack.regions import asset_uid, asset_version
from migrate.model.document import Asset

ASSET_FIELDS = frozenset({"name", "description", "tags", "folder"})


def folder_paths(folders: Iterable[Record]) -> dict[str, str]:
    """Each folder's path, by uid."""
    by_uid = {uid: folder for folder in folders if (uid := text(folder.get("uid")))}
    paths = {}
    for uid in by_uid:
        chain = [uid]
        while (parent := text(by_uid[chain[-1]].get("parent_uid"))) in by_uid and parent not in chain:
            chain.append(parent)
        paths[uid] = "/".join(normal(text(by_uid[each].get("name")) or each) for each in reversed(chain))
    return paths


def normal(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def has_address(stored: Record) -> bool:
    """Published exports often have placeholders where the address of a file was."""
    url = text(stored.get("url"))
    return url.startswith(("http://", "https://")) and "<" not in url


def read_asset(stored: Record, paths: dict[str, str]) -> Asset:
    uid, url = text(stored.get("uid")), text(stored.get("url"))
    filename = text(stored.get("filename")) or uid
    size = whole(stored.get("file_size"))
    upload = asset_version(url) if asset_uid(url) == uid else ""
    if not has_address(stored):  # an address must tell its asset from the others, even if it leads nowhere
        url = f"https://assets.contentstack.io/v3/assets/unknown/{quote(uid, safe='')}/unknown/{quote(filename)}"
    return Asset(
        id=uid,
        name=normal(text(stored.get("title")) or filename),
        filename=filename,
        mime=text(stored.get("content_type")) or "application/octet-stream",
        size=size,
        url=url,
        revision=f"{upload or whole(stored.get('_version'))}:{size}",
        description=text(stored.get("description")),
        tags=texts(stored.get("tags")),
        folder=paths.get(text(stored.get("parent_uid")), ""),
        updated_at=text(stored.get("updated_at")),
    )
