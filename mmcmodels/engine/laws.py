"""Pickles written by released versions look for `StudentT` here."""

from mmcmodels.engine.distributions import StudentT

__all__ = ["StudentT"]
