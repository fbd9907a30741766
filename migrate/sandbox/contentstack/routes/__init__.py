"""One module for each family of endpoints."""

from . import assets, entries, models, publishes, releases, settings, taxonomies

ENDPOINTS = [
    endpoint
    for module in (settings, models, taxonomies, assets, entries, publishes, releases)
    for endpoint in module.api
]
