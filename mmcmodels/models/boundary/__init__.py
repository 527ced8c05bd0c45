"""Exercise boundaries, from a fitted GBM or from observed exercises (Torrès 1995, §3.4-3.6)."""
