"""Searches for the largest Monte Carlo p-value over a nuisance space."""
