"""Bounds on input, set well above real use. Past one, that item is refused and the rest goes on."""

MIB = 1024 * 1024

MAX_NESTING = 64  # levels of groups, rich-text nodes or JSON
MAX_DOCUMENT_BYTES = 16 * MIB  # one version of one locale
MAX_RESPONSE_BYTES = 256 * MIB  # one API answer, or one file of an export
MAX_ASSET_BYTES = 2048 * MIB
