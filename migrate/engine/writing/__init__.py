"""Carries plans out: many documents at once, each after those that it links to."""
