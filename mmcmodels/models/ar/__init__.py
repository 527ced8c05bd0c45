"""Autoregressions, and regression with AR(1) errors (Torrès 1995, ch. 2)."""
