"""Contentstack: a live stack through its management API, or an export folder."""

from migrate.adapters.contentstack.export import Export
from migrate.adapters.contentstack.regions import REGIONS

__all__ = ["REGIONS", "Export"]
