"""The text, JSON, Markdown and HTML views of one report value."""

from migrate.report.files import check_format, save, write_id_map
from migrate.report.json_view import write_json
from migrate.report.safety import clean
from migrate.report.text_view import print_text

__all__ = ["check_format", "clean", "print_text", "save", "write_id_map", "write_json"]
