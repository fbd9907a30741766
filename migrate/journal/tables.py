"""The journal's tables. Blobs hold the values of `records.py` and of the report, as compressed JSON."""

from sqlalchemy.orm import registry
from sqlmodel import Field, SQLModel

FORMAT_VERSION = 1
APPLICATION_ID = 0x434D534D  # "CMSM"; tells a journal from any other SQLite file


class Table(SQLModel, registry=registry()):
    """Has metadata of its own, so that other models in the process stay out of the journal."""


class Setting(Table, table=True):
    name: str = Field(primary_key=True)
    value: str


class LinkRow(Table, table=True):
    __tablename__ = "link"

    key: int = Field(primary_key=True)
    type0: str
    id0: str
    type1: str
    id1: str
    settled: str
    unconfirmed: bool
    waits: bytes | None
    record: bytes


class WriteRow(Table, table=True):
    __tablename__ = "write"

    run: str = Field(primary_key=True)
    key: int = Field(primary_key=True)
    side: int = Field(primary_key=True)
    undone: bool
    record: bytes


class ConflictRow(Table, table=True):
    """An open conflict has no `run`; one that was settled stays under its run, with the value that lost."""

    __tablename__ = "conflict"

    key: int = Field(primary_key=True)
    run: str = Field(primary_key=True)
    to: int | None
    item: bytes


class Run(Table, table=True):
    id: str = Field(primary_key=True)
    command: str
    to: str | None
    started_at: str
    finished_at: str | None = None  # None if it was killed
    exit_code: int | None = None
    stopped: str = ""
    operations: int = 0
    failed: int = 0
    conflicts: int = 0
    losses: int = 0
    undone: bool = False


class Failure(Table, table=True):
    id: int | None = Field(default=None, primary_key=True)
    run: str = Field(index=True)
    type: str
    title: str
    error: str
