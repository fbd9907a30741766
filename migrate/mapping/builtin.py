"""What each system provides by itself, under fixed names."""

from migrate.model.schema import ContentType, Field, Kind, Shape
from migrate.model.sides import Pair

LINK = Shape(
    "builtin:link",
    {name: Field(name, Kind.TEXT, form="line") for name in ("title", "href")},
    label="Link",
)

TERM = ContentType(
    "taxonomy:term",
    {
        **{name: Field(name, Kind.TEXT, form="line", required=True) for name in ("taxonomy", "uid", "name")},
        "parent": Field("parent", Kind.REFERENCE, targets=("taxonomy:term",)),
    },
    label="Term",
    localized=False,
    drafts=False,
    title_field="name",
)

TERMS = Field("taxonomies", Kind.REFERENCE, "Taxonomies", multiple=True, targets=(TERM.name,))
TITLE = Field("title", Kind.TEXT, "Title", "line", required=True, unique=True)
PLACEHOLDER = Field("placeholder", Kind.TEXT, "Placeholder", "line")


def _kept(name: str, kind: Kind) -> Field:
    return Field(name, kind, form="line" if kind is Kind.TEXT else "", system=True, access="read-only")


SYSTEM_FIELDS: Pair[dict[str, Field]] = (
    {
        "tags": Field("tags", Kind.TEXT, form="line", multiple=True, system=True),
        "workflow_stage": Field("workflow_stage", Kind.TEXT, form="line", system=True),
        "ACL": _kept("ACL", Kind.JSON),
        **{name: _kept(name, Kind.DATETIME) for name in ("created_at", "updated_at")},
        **{name: _kept(name, Kind.TEXT) for name in ("created_by", "updated_by")},
    },
    {name: _kept(name, Kind.DATETIME) for name in ("createdAt", "updatedAt", "publishedAt")},
)
