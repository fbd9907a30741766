"""One module for each family of endpoints."""

from . import assets, entries, models, publishes, settings, taxonomies

ENDPOINTS = [
    endpoint for module in (settings, models, taxonomies, assets, entries, publishes) for endpoint in module.api
]
