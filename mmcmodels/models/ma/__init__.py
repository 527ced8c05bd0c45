"""Regression with moving-average errors (Torrès 1995, §1.5)."""
