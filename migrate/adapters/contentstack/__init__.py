"""Contentstack: a live stack through its management API, or an export folder."""

from migrate.adapters.contentstack.definitions import limit_problems
from migrate.adapters.contentstack.export import Export
from migrate.adapters.contentstack.regions import REGIONS
from migrate.adapters.contentstack.sink import Contentstack

__all__ = ["REGIONS", "Contentstack", "Export", "limit_problems"]
