"""Tries the Contentstack adapter's assumptions on a live stack, with content of its own. Start at `run.py`."""

from migrate.selftest.checks import Finding
from migrate.selftest.run import Outcome, preview, run

__all__ = ["Finding", "Outcome", "preview", "run"]
