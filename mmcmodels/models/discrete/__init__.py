"""Logit, probit and Poisson regressions."""
