"""Diffusions, by indirect inference (Torrès 1995, ch. 3)."""
