"""Seemingly unrelated regressions (Torrès 1995, §1.4)."""
