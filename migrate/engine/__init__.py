"""Scan, pair, plan and apply. It names no vendor; `run.py` is the place to start reading."""
