"""Mapping files: loading, checking and generating them, and the rules that they compile to."""
