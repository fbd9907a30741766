"""Measurements, each beside its baseline in one run. `make bench` runs them; docs/performance.md has the figures."""
