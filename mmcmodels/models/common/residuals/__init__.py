"""Diagnostics of a regression's residuals."""
