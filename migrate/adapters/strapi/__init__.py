"""Strapi 5 over its REST routes or the bridge, and the files that go into a Strapi project."""

from migrate.adapters.strapi.adapter import Strapi
from migrate.adapters.strapi.bridge.installation import write_bridge
from migrate.adapters.strapi.project import write_project

__all__ = ["Strapi", "write_bridge", "write_project"]
