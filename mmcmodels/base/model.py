"""The class that models, built in or the user's own, derive from."""

import inspect
from typing import Any, ClassVar, Protocol, TypeVar, cast

import numpy as np
import pandas as pd

from mmcmodels.base import slips
from mmcmodels.base.hooks import HookedModel
from mmcmodels.base.request import Request
from mmcmodels.base.results import Results
from mmcmodels.core.arguments import check_keywords, keywords_of
from mmcmodels.core.types import Array

Fitted = TypeVar("Fitted", bound=Results, covariant=True)


class NamesItsResults(Protocol[Fitted]):
    """Lets a type checker take the type of a fit from ``results_class``."""

    @property
    def results_class(self) -> type[Fitted]: ...

    def _fit(self, options: dict[str, object]) -> Results: ...


class Model(HookedModel):
    """The base of all models. A subclass needs only `estimate` and `simulate`.

    It then has ``from_formula``, the checks of the sample, a summary, the three tests, confidence
    sets and saving. Its other hooks make those tests faster, or exact.

    Parameters
    ----------
    endog : array_like
    exog : array_like, optional
    time : array_like, optional
        Dates, periods or numbers by which the rows are sorted. A date index serves too.
    missing : {"drop", "raise"}
        A time series drops missing values only at its ends.
    extra : dict, optional
        More row data, to be sorted and trimmed with the rest and kept in ``self.extra``.

    Attributes
    ----------
    title : str
        The heading of the summary.
    time_series : bool
        Whether gaps are errors.
    exogenous_regressors : bool
        Whether the tests assume so. A lag of ``endog`` among them then voids the claim "exact".
    row_arguments : tuple of str
        Constructor arguments for which ``from_formula`` accepts column names.
    hypotheses : dict
        Named hypotheses, each with its words.
    default_hypothesis : str or None
    statistics : tuple of str
        The names of the built-in statistics, for the reader: `experiment` checks the choice.
    test_options : tuple of str
        Extra keywords of the tests. They arrive in ``request.options``.
    closed_limits : bool
        Whether a parameter may equal an end of its `param_limits`. Without it, a hypothesis may
        still lie there if `simulate` gives proper samples.
    clusters : ndarray or None
        For errors of unknown law, a label for each row of the noise. Rows with one label move
        together.
    results_class : type

    Examples
    --------
    >>> class Waiting(mmc.Model):
    ...     param_names = ["mean"]
    ...     def estimate(self, endog):
    ...         return mmc.Estimate([endog.mean()], [[endog.mean() ** 2 / len(endog)]])
    ...     def draw(self, rng, size):
    ...         return rng.exponential(size=(size, self.nobs))
    ...     def simulate(self, params, noise):
    ...         return params["mean"] * noise
    >>> Waiting([0.2, 1.4, 0.7, 3.1, 0.5]).fit().mc_test("mean = 1", rng=0).validity
    'exact'
    """

    title: ClassVar[str] = ""
    results_class: ClassVar[type[Results]] = Results

    def fit(self: NamesItsResults[Fitted], **options: Any) -> Fitted:
        """Estimate the model, and return its results."""
        return cast(Fitted, self._fit(options))

    def _fit(self, options: dict[str, object]) -> Results:
        slips.check_attributes(self, "param_names")
        if inspect.getfullargspec(self.estimate).varkw is None:
            check_keywords("fit", options, keywords_of(self.estimate)[1:])
        return self.results_class(self, self.estimate(self.endog.copy(), **options), options)


class LinearModel(Model):
    """A model whose mean is linear in its regressors, with an error variance ``sigma2``."""

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        design = self.exog if exog is None else exog
        return design @ np.asarray(params)[: design.shape[1]]

    def ancillary(self, request: Request) -> tuple[dict[str, float], Array]:
        if "sigma2" in self.param_names:
            return super().ancillary(request)
        scale = request.results.scale
        return {"sigma2": scale}, np.array([[2 * scale**2 / self.nobs]])


def gaussian_llf(ssr: float, nobs: int) -> float:
    """The log-likelihood of a regression with independent normal errors."""
    return float(-nobs / 2 * (np.log(2 * np.pi * ssr / nobs) + 1))
