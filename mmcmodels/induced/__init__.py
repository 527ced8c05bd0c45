"""Combining tests and confidence sets (Torrès 1995, §1.2-1.3). Arrays only."""
