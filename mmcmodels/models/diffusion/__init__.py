"""Diffusions by indirect inference, and exercise boundaries (Torrès 1995, ch. 3)."""
