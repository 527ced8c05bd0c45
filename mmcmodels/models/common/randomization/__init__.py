"""Tests of a regression whose errors have an unknown law. Several models share them."""
