"""Plain regression, and exact diagnostics of its residuals."""
