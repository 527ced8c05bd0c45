"""Errors, limits, argument checks, storage and linear algebra that every layer uses."""
