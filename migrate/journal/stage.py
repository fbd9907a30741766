"""One run's scratch database. Both scans, the pairs and the report's items lie here, so that memory stays flat."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from migrate.model.document import SLOTS, Asset, Document, Inherited, Localization, Slot, Version
from migrate.model.report import Item
from migrate.model.sides import BOTH, Pair, Side
from migrate.model.values import Ref, with_links

_TABLES = """
CREATE TABLE part (side, type, id, locale, slot, digest, marker, created, body, UNIQUE (side, type, id, locale, slot));
CREATE TABLE scanned (side, type, id, digest, marker, whole, places, PRIMARY KEY (side, type, id)) WITHOUT ROWID;
CREATE TABLE asset (side, id, url_key, name, body, PRIMARY KEY (side, id));
CREATE INDEX asset_name ON asset (side, name);
CREATE TABLE mention (side, target, type, id, PRIMARY KEY (side, target, type, id)) WITHOUT ROWID;
CREATE INDEX asset_url ON asset (side, url_key);
CREATE TABLE pair (key INTEGER PRIMARY KEY, type0, id0, type1, id1, settled, doubt);
CREATE INDEX pair0 ON pair (type0, id0);
CREATE INDEX pair1 ON pair (type1, id1);
CREATE TABLE foreseen (key, side, places, PRIMARY KEY (key, side)) WITHOUT ROWID;
CREATE TABLE claim (scope, value, key, PRIMARY KEY (scope, value)) WITHOUT ROWID;
CREATE TABLE item (key INTEGER PRIMARY KEY, body);
"""
_REF = re.compile(rb'\{"\$":"ref","type":"[^"]*","id":"[^"]*"')  # up to its locales, if it has any
_MOST_ANSWERS = 10_000
_DIGEST_BYTES = 6  # leaves room to add up a document's parts within SQLite's 64 bits


class _Part(msgspec.Struct, array_like=True):
    version: Version | None
    inherited: Inherited = ""
    published_unknown: bool = False
    unreadable: str = ""


_decode_part = msgspec.json.Decoder(_Part).decode
_decode_item = msgspec.json.Decoder(Item).decode


class Scanned(NamedTuple):
    """A document as the scan found it, whatever has been written since."""

    digest: int
    marker: str
    places: str  # see `place`


class _Flags(msgspec.Struct, array_like=True):
    """A `_Part` whose version is not decoded."""

    version: msgspec.Raw
    inherited: Inherited = ""
    published_unknown: bool = False
    unreadable: str = ""


_decode_flags = msgspec.json.Decoder(_Flags).decode


class LocaleState(NamedTuple):
    """One locale of a document, without its content."""

    inherited: Inherited
    published: bool
    published_unknown: bool
    unreadable: bool


class Paired(NamedTuple):
    key: int
    refs: Pair[Ref]  # an id is empty where there is no counterpart yet
    settled: str
    doubt: str  # why it is not known which document is the counterpart


def place(locale: str, slot: Slot) -> str:
    """Where a document has a version. Joined with nothing between, these can be searched with `in`."""
    return f"<{locale} {slot}>"


def digest(document: Document | None) -> int:
    return sum(row[2] for row in _parts(document)) if document else 0


def _parts(document: Document) -> Iterator[tuple[str, str, int, bytes]]:
    if document.unreadable:
        yield "", "draft", 1, msgspec.json.encode(_Part(None, unreadable=document.unreadable))
    for locale, localization in document.locales.items():
        for slot in SLOTS:
            if version := localization.version(slot):
                flags = (localization.inherited, localization.published_unknown) if slot == "draft" else ()
                body = msgspec.json.encode(_Part(version, *flags))
                content = body
                if b'"locales":' in body:  # they do not cross, so they are no change
                    content = msgspec.json.encode(_Part(_without_link_locales(version), *flags))
                hashed = blake2b(f"{locale} {slot}".encode() + content, digest_size=_DIGEST_BYTES)
                yield locale, slot, int.from_bytes(hashed.digest()), body


def _without_link_locales(version: Version) -> Version:
    return msgspec.structs.replace(version, fields=with_links(version.fields, lambda link: link.target))


class Stage:
    def __init__(self, path: Path | None) -> None:
        self._db = sqlite3.connect(path or ":memory:", isolation_level=None)
        self._db.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {_TABLES}")
        self._db.execute("BEGIN")  # never committed: nothing here outlives the run
        self._indexed: set[Side] = set()
        self._changes = 0
        self._answers: dict[object, Any] = {}

    def close(self) -> None:
        self._db.close()

    def _row(self, sql: str, *values: object) -> Any:
        return self._db.execute(sql, values).fetchone()

    def _remembered(self, sql: str, *values: object) -> Any:
        """Planning one document asks the same few questions many times. Any change to the stage forgets the answers."""
        if self._changes != self._db.total_changes or len(self._answers) > _MOST_ANSWERS:
            self._changes, self._answers = self._db.total_changes, {}
        if (question := (sql, values)) not in self._answers:
            self._answers[question] = self._row(sql, *values)
        return self._answers[question]

    # Documents

    def add(self, side: Side, documents: Iterable[Document]) -> None:
        """Joins each to the parts of it that are here already."""
        rows = [
            (side, each.type, each.id, locale, slot, hashed, each.marker, each.created_at, body)
            for each in documents
            for locale, slot, hashed, body in _parts(each)
        ]
        self._db.executemany("REPLACE INTO part VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        if side in self._indexed:
            self._index(side, ((row[1], row[2], row[-1]) for row in rows))

    def _index(self, side: Side, parts: Iterable[tuple[str, str, bytes]]) -> None:
        mentions = ((side, target + b"}", kind, name) for kind, name, body in parts for target in _REF.findall(body))
        self._db.executemany("INSERT OR IGNORE INTO mention VALUES (?, ?, ?, ?)", mentions)

    def replace(self, side: Side, ref: Ref, document: Document | None) -> None:
        self._db.execute("DELETE FROM part WHERE side = ? AND type = ? AND id = ?", (side, ref.type, ref.id))
        self.add(side, [document] if document else [])

    def seal(self, side: Side, ref: Ref | None = None) -> None:
        """Notes what the scan of a side, or a second read of one document, found."""
        where = "side = ? AND type = ? AND id = ?" if ref else "side = ?"
        values = (side, ref.type, ref.id) if ref else (side,)
        self._db.execute(f"DELETE FROM scanned WHERE {where}", values)
        self._db.execute(
            "INSERT INTO scanned SELECT side, type, id, sum(digest), max(marker),"
            " sum(slot = 'draft') = count(DISTINCT locale), group_concat('<' || locale || ' ' || slot || '>', '')"
            f" FROM part WHERE {where} GROUP BY side, type, id",
            values,
        )

    def document(self, side: Side, ref: Ref) -> Document | None:
        rows = self._db.execute(
            "SELECT locale, slot, marker, created, body FROM part"
            " WHERE side = ? AND type = ? AND id = ? ORDER BY locale, slot",
            (side, ref.type, ref.id),
        ).fetchall()
        locales: dict[str, Localization] = {}
        for locale, slot, _, _, body in rows:
            part = _decode_part(body)
            if part.unreadable:
                return Document(ref.type, ref.id, {}, unreadable=part.unreadable)
            if slot == "draft":
                locales[locale] = Localization(part.version, None, part.inherited, part.published_unknown)
            else:
                locales[locale] = msgspec.structs.replace(locales.get(locale, Localization()), published=part.version)
        if not rows:
            return None
        created_at = min((row[3] for row in rows if row[3]), default="")
        return Document(ref.type, ref.id, locales, max(row[2] for row in rows), created_at=created_at)

    def locale_states(self, side: Side, ref: Ref) -> dict[str, LocaleState]:
        rows = self._db.execute(
            "SELECT locale, CASE slot WHEN 'draft' THEN body END FROM part"
            " WHERE side = ? AND type = ? AND id = ? ORDER BY locale, slot",
            (side, ref.type, ref.id),
        )
        states: dict[str, LocaleState] = {}
        for locale, draft in rows:
            if draft:
                flags = _decode_flags(draft)
                states[locale] = LocaleState(flags.inherited, False, flags.published_unknown, bool(flags.unreadable))
            elif locale in states:
                states[locale] = states[locale]._replace(published=True)
        return states

    def has(self, side: Side, ref: Ref, locale: str | None = None, slot: Slot = "draft") -> bool:
        sql = "SELECT 1 FROM part WHERE side = ? AND type = ? AND id = ?"
        if locale is None:
            return bool(self._remembered(sql, side, ref.type, ref.id))
        return bool(self._remembered(f"{sql} AND locale = ? AND slot = ?", side, ref.type, ref.id, locale, slot))

    def scanned(self, side: Side, ref: Ref) -> Scanned | None:
        row = self._row(
            "SELECT digest, marker, places FROM scanned WHERE side = ? AND type = ? AND id = ?", side, ref.type, ref.id
        )
        return Scanned(*row) if row else None

    def counts(self, side: Side) -> dict[str, int]:
        return dict(self._db.execute("SELECT type, count(*) FROM scanned WHERE side = ? GROUP BY type", (side,)))

    def ids(self, side: Side, type_name: str) -> list[str]:
        return [
            row[0] for row in self._db.execute("SELECT id FROM scanned WHERE side = ? AND type = ?", (side, type_name))
        ]

    def torn(self, side: Side) -> list[Ref]:
        """Documents with a published version and no draft: they changed while the scan ran."""
        return [
            Ref(*row) for row in self._db.execute("SELECT type, id FROM scanned WHERE side = ? AND NOT whole", (side,))
        ]

    def referrers(self, side: Side, ref: Ref) -> list[Ref]:
        """The documents that link to `ref`, or did in this run. The index is built when it is first needed."""
        if side not in self._indexed:
            self._indexed.add(side)
            self._index(side, self._db.execute("SELECT type, id, body FROM part WHERE side = ?", (side,)))
        target = msgspec.json.encode(ref)
        rows = self._db.execute("SELECT type, id FROM mention WHERE side = ? AND target = ?", (side, target))
        return [Ref(*row) for row in rows]

    # Assets

    def add_asset(self, side: Side, asset: Asset, url_key: str | None) -> None:
        row = (side, asset.id, url_key, asset.name, msgspec.json.encode(asset))
        self._db.execute("REPLACE INTO asset VALUES (?, ?, ?, ?, ?)", row)

    def assets_named(self, side: Side, name: str) -> list[str]:
        return [row[0] for row in self._db.execute("SELECT id FROM asset WHERE side = ? AND name = ?", (side, name))]

    def asset(self, side: Side, asset_id: str) -> Asset | None:
        row = self._row("SELECT body FROM asset WHERE side = ? AND id = ?", side, asset_id)
        return msgspec.json.decode(row[0], type=Asset) if row else None

    def asset_at(self, side: Side, url_key: str) -> str | None:
        row = self._row("SELECT id FROM asset WHERE side = ? AND url_key = ?", side, url_key)
        return row[0] if row else None

    # Pairs

    def save_pair(self, key: int, refs: Pair[Ref], settled: str = "", doubt: str = "") -> None:
        row = (key, refs[0].type, refs[0].id, refs[1].type, refs[1].id, settled, doubt)
        self._db.execute("REPLACE INTO pair VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def pair(self, key: int) -> Paired:
        _, type0, id0, type1, id1, settled, doubt = self._remembered("SELECT * FROM pair WHERE key = ?", key)
        return Paired(key, (Ref(type0, id0), Ref(type1, id1)), settled, doubt)

    def has_pair(self, key: int) -> bool:
        return bool(self._row("SELECT 1 FROM pair WHERE key = ?", key))

    def key_of(self, side: Side, ref: Ref) -> int | None:
        row = self._remembered(f"SELECT key FROM pair WHERE type{side} = ? AND id{side} = ?", ref.type, ref.id)
        return row[0] if row else None

    def unpaired(self, side: Side, type_name: str) -> dict[str, str]:
        """Ids, each with its marker."""
        rows = self._db.execute(
            "SELECT id, marker FROM scanned WHERE side = ? AND type = ? AND NOT EXISTS"
            f" (SELECT 1 FROM pair WHERE type{side} = scanned.type AND id{side} = scanned.id)",
            (side, type_name),
        )
        return dict(rows)

    def pairs(self) -> Iterator[tuple[Paired, Pair[int]]]:
        """Each with both digests as scanned, 0 where there is no document."""
        joins = " ".join(
            f"LEFT JOIN scanned s{side} ON (s{side}.side, s{side}.type, s{side}.id) = ({side}, type{side}, id{side})"
            for side in BOTH
        )
        rows = self._db.execute(f"SELECT pair.*, s0.digest, s1.digest FROM pair {joins} ORDER BY key")
        for key, type0, id0, type1, id1, settled, doubt, digest0, digest1 in rows:
            yield Paired(key, (Ref(type0, id0), Ref(type1, id1)), settled, doubt), (digest0 or 0, digest1 or 0)

    # What the plan expects

    def foresee(self, key: int, side: Side, places: str) -> None:
        self._db.execute("REPLACE INTO foreseen VALUES (?, ?, ?)", (key, side, places))

    def foreseen(self, key: int, side: Side) -> str | None:
        row = self._remembered("SELECT places FROM foreseen WHERE key = ? AND side = ?", key, side)
        return row[0] if row else None

    def claim(self, scope: str, value: str, key: int) -> bool:
        """Whether `value` is this pair's within `scope`. The first to ask gets it."""
        self._db.execute("INSERT OR IGNORE INTO claim VALUES (?, ?, ?)", (scope, value, key))
        return bool(self._row("SELECT key = ? FROM claim WHERE scope = ? AND value = ?", key, scope, value)[0])

    def claimant(self, scope: str, value: str) -> int | None:
        row = self._row("SELECT key FROM claim WHERE scope = ? AND value = ?", scope, value)
        return row[0] if row else None

    def reassign(self, scope: str, value: str, key: int) -> None:
        self._db.execute("REPLACE INTO claim VALUES (?, ?, ?)", (scope, value, key))

    # The report

    def save_item(self, key: int, item: Item | None) -> None:
        if item:
            self._db.execute("REPLACE INTO item VALUES (?, ?)", (key, msgspec.json.encode(item)))
        else:
            self._db.execute("DELETE FROM item WHERE key = ?", (key,))

    def item(self, key: int) -> Item | None:
        row = self._row("SELECT body FROM item WHERE key = ?", key)
        return _decode_item(row[0]) if row else None

    def __iter__(self) -> Iterator[Item]:
        return (_decode_item(body) for (body,) in self._db.execute("SELECT body FROM item ORDER BY key"))
