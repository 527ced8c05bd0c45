"""How an induced test shares its level among its parts."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from mmcmodels.core.arguments import as_floats, as_number, listing, require
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array

Weights: TypeAlias = Array | dict[str, float]  # in the parts' order, or by their labels


def as_weights(weights: object) -> Weights | None:
    if weights is None:
        return None
    if isinstance(weights, Mapping | pd.Series):
        return {str(label): as_number("weights", weight) for label, weight in weights.items()}
    return as_floats("weights", weights)


@dataclass(frozen=True)
class Levels:
    """Part i is run at level α·wᵢ (Bonferroni) or, if independent, 1 - (1 - α)^wᵢ (Tippett)."""

    weights: Array
    independent: bool = False

    @classmethod
    def of(
        cls, labels: Sequence[Hashable], weights: Weights | None, independent: bool = False
    ) -> "Levels":
        if weights is None:
            return cls(np.full(len(labels), 1 / len(labels)), bool(independent))
        if isinstance(weights, dict):
            if set(weights) != set(map(str, labels)):
                raise MMCError(f"weights must name each subtest: {listing(labels)}.")
            shares = np.array([weights[str(label)] for label in labels])
        else:
            shares = weights
        if shares.shape != (len(labels),):
            raise MMCError(
                f"weights needs {len(labels)} values, one for each of {listing(labels)}; "
                f"got {shares.size}."
            )
        require("weights", shares, shares >= 0, "not be negative")
        if abs(shares.sum() - 1) > 1e-6:
            raise MMCError(f"weights must sum to one; these sum to {shares.sum():g}.")
        return cls(shares / shares.sum(), bool(independent))

    @property
    def name(self) -> str:
        return "Tippett" if self.independent else "Bonferroni"

    def scores(self, pvalues: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            amounts = -np.log1p(-pvalues) if self.independent else pvalues
            return np.where(self.weights > 0, amounts / self.weights, np.inf)

    def score(self, pvalues: Array) -> float:
        """An increasing function of the combined p-value that is not capped at one."""
        return float(self.scores(pvalues).min())

    def pvalue(self, score: float) -> float:
        combined = -np.expm1(-score) if self.independent else score
        return float(np.clip(combined, np.finfo(float).tiny, 1.0))

    def at_score(self, score: float) -> Array:
        """The level of each part."""
        shares = score * self.weights
        return -np.expm1(-shares) if self.independent else np.minimum(shares, 1.0)

    def at(self, alpha: float) -> Array:
        return self.at_score(-np.log1p(-alpha) if self.independent else alpha)
