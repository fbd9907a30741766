"""Strapi 5 over its REST API, and the schema files of a Strapi project."""

from migrate.adapters.strapi.adapter import Strapi
from migrate.adapters.strapi.project import write_project

__all__ = ["Strapi", "write_project"]
