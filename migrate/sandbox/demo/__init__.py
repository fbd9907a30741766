"""The demo: a small site, and a tour that takes it through the real commands."""

from migrate.sandbox.demo.tour import Tour, Voice, overriding_variables
from migrate.sandbox.demo.visit import Outcome, rehearse_export, show_bundled_site

__all__ = ["Outcome", "Tour", "Voice", "overriding_variables", "rehearse_export", "show_bundled_site"]
