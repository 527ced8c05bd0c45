"""Conditional moment restrictions (Domínguez and Lobato)."""
