"""How the simulated stack behaves. Options are read on every request, so a test may change them while it runs."""

from dataclasses import dataclass, field, fields
from typing import Any


def _unknown(default: bool) -> Any:
    """A point on which the vendor's sources are silent or disagree. A client must work either way."""
    return field(default=default, metadata={"unknown": True})


@dataclass(kw_only=True, slots=True)
class Options:
    rate: float = 10  # reads a second, and as many writes; 0 lifts the limits
    latency: float = 0
    publish_delay: float = 0.05
    bulk: bool = True
    max_asset_bytes: int = 100 * 1024 * 1024
    max_json_rte_bytes: int = 50_000
    max_json_field_bytes: int = 10_000

    create_in_locale_makes_master: bool = _unknown(True)
    create_keeps_uid: bool = _unknown(False)
    partial_group_merged: bool = _unknown(False)
    localize_inherits_omitted: bool = _unknown(False)
    unchanged_put_makes_version: bool = _unknown(True)
    stale_version_rejected: bool = _unknown(False)
    get_returns_published: bool = _unknown(False)
    unique_across_locales: bool = _unknown(False)
    publish_localizes: bool = _unknown(False)
    unlocalize_unpublishes: bool = _unknown(True)
    non_localizable_change_rejected: bool = _unknown(False)
    in_progress_allowed: bool = _unknown(False)
    references_checked: bool = _unknown(False)
    unknown_asset_rejected: bool = _unknown(True)
    first_stage_needs_put: bool = _unknown(False)
    job_status_wrapped: bool = _unknown(False)
    retry_after_sent: bool = _unknown(False)
    large_limit_rejected: bool = _unknown(False)
    ties_arbitrary: bool = _unknown(True)


UNKNOWNS: tuple[str, ...] = tuple(option.name for option in fields(Options) if option.metadata.get("unknown"))
