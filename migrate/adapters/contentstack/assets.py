"""Asset records as canonical assets."""

import mimetypes
import unicodedata
from collections.abc import Collection, Iterable
from urllib.parse import quote

from msgspec.structs import replace

from migrate.adapters.contentstack.records import Record, text, texts, whole
from migrate.adapters.contentstack.regions import asset_uid, asset_version
from migrate.model.document import Asset

ASSET_FIELDS = frozenset({"name", "description", "tags", "folder"})
SCAN_STATUS = "_asset_scan_status"
QUARANTINED = "Contentstack's scan has put the file in quarantine. Replace it there with a clean one."


def folder_paths(folders: Iterable[Record]) -> dict[str, str]:
    """Each folder's path, by uid."""
    by_uid = {uid: folder for folder in folders if (uid := text(folder.get("uid")))}
    paths = {}
    for uid in by_uid:
        chain = [uid]
        while (parent := text(by_uid[chain[-1]].get("parent_uid"))) in by_uid and parent not in chain:
            chain.append(parent)
        paths[uid] = "/".join(_folder_name(by_uid[each]) for each in reversed(chain))
    return paths


def _folder_name(folder: Record) -> str:
    return normal(text(folder.get("name")) or text(folder.get("title")) or folder["uid"])


def normal(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def has_address(stored: Record) -> bool:
    """Published exports often have placeholders where the address of a file was."""
    url = text(stored.get("url"))
    return url.startswith(("http://", "https://")) and "<" not in url


def read_asset(stored: Record, paths: dict[str, str], other_locales: Collection[str] = ()) -> Asset:
    uid, url = text(stored.get("uid")), text(stored.get("url"))
    filename = text(stored.get("filename")) or text(stored.get("file_name")) or uid
    size = whole(stored.get("file_size"))
    upload = asset_version(url) if asset_uid(url) == uid else ""
    if not has_address(stored):  # an address must tell its asset from the others, even if it leads nowhere
        url = f"https://assets.contentstack.io/v3/assets/unknown/{quote(uid, safe='')}/unknown/{quote(filename)}"
    asset = Asset(
        id=uid,
        name=normal(text(stored.get("title")) or filename),
        filename=filename,
        mime=text(stored.get("content_type")) or mimetypes.guess_type(filename)[0] or "application/octet-stream",
        size=size,
        url=url,
        revision=f"{upload or whole(stored.get('_version'))}:{size}",
        description=text(stored.get("description")),
        tags=texts(stored.get("tags")),
        folder=paths.get(text(stored.get("parent_uid")), ""),
        updated_at=text(stored.get("updated_at")),
        unavailable=QUARANTINED if stored.get(SCAN_STATUS) == "quarantined" else "",
    )
    return replace(asset, other_locales=tuple(sorted(other_locales))) if other_locales else asset


def may_be_localized(stored: Record) -> bool:
    """Only the newer asset service has localized assets."""
    return "locale" in stored or text(stored.get("uid")).startswith("am") or "/spaces/" in text(stored.get("url"))
