"""A strict simulator of Contentstack's management API. It shares no code with the adapter that it tests."""

from .app import create_app
from .export import load_export
from .options import SWITCHES, UNKNOWNS, Options
from .server import Running, running, serve
from .state import PublishRule, Stack

__all__ = [
    "SWITCHES",
    "UNKNOWNS",
    "Options",
    "PublishRule",
    "Running",
    "Stack",
    "create_app",
    "load_export",
    "running",
    "serve",
]
