"""Keeps the outputs and the figures of the manual current."""
