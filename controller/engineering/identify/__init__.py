"""Identifying a machine from recordings of its cycles, or from a tap test."""
