"""Strategies side by side on the same seeded rings, faster than real time."""
