"""Tests of a regression whose errors have an unknown distribution. Several models share them."""
