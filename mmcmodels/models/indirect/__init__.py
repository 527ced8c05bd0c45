"""Indirect inference for any model that can be simulated."""
