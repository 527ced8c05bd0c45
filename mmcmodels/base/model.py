"""The class that models, built in or the user's own, derive from, with all its hooks."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, TypeVar, cast

import numpy as np
import pandas as pd
from scipy import linalg

from mmcmodels.base import hook_validation
from mmcmodels.base.batched import BatchedWaldExperiment
from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.data_model import DataModel
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.likelihood_ratio import LikelihoodRatio
from mmcmodels.base.parametric import ParametricExperiment, WaldExperiment, nearest_under_null, wald
from mmcmodels.base.request import Preference, Request, Statistic
from mmcmodels.base.restriction import Hypothesis
from mmcmodels.base.results import Results
from mmcmodels.base.scans import scan_around, scan_of_parts
from mmcmodels.base.subtests import BuiltInSubtests, Subtests
from mmcmodels.core.arguments import check_keywords, keywords_of
from mmcmodels.core.errors import NotAvailableError, warn
from mmcmodels.core.fingerprints import OPTIMIZED, Probe, pattern
from mmcmodels.core.types import Array, Interval
from mmcmodels.data.panels import tells_units
from mmcmodels.engine.distributions import NORMAL, SYMMETRIC, ErrorDistribution
from mmcmodels.engine.experiment import Experiment, missing_hook
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.randomization import (
    NestedPermutations,
    Permutations,
    Randomization,
    randomization_for,
)
from mmcmodels.induced.combine import Subtest, t_pvalue

Fitted = TypeVar("Fitted", bound=Results, covariant=True)


class NamesItsResults(Protocol[Fitted]):
    """Lets a type checker take the type of a fit from ``results_class``."""

    @property
    def results_class(self) -> type[Fitted]: ...

    def _fit(self, options: dict[str, object]) -> Results: ...


class Model(DataModel):
    """The base of all models. A subclass needs only `estimate` and `simulate`.

    It then has ``from_formula``, the checks of the sample, a summary, all the tests, confidence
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
        For errors of unknown distribution, a label for each row of the noise. Rows with one label
        move together.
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
        hook_validation.check_attributes(self, "param_names")
        if inspect.getfullargspec(self.estimate).varkw is None:
            check_keywords("fit", options, keywords_of(self.estimate)[1:])
        return self.results_class(self, self.estimate(self.endog.copy(), **options), options)

    # Every subclass defines these two.

    def estimate(self, endog: Array) -> Estimate:
        """Fit the model to a sample of ``endog``. Further keywords come from `fit`."""
        raise missing_hook(self, "estimate(endog)")

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        """One sample of ``endog`` for each row of noise."""
        raise missing_hook(self, "simulate(params, noise)")

    # Many define some of these.

    @functools.cached_property
    def param_names(self) -> list[str]:
        """The parameters' names; by default the regressors'."""
        return self.exog_names

    def param_limits(self, name: str) -> Interval:
        """The range of the values that a parameter can take."""
        return (0.0 if name == "sigma2" else -np.inf), np.inf

    @property
    def named_combinations(self) -> Mapping[str, str]:
        """Linear combinations that hypotheses and sets may name, as ``{"total": "x + z"}``."""
        return {}

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        """The mean of ``endog`` at these regressors, by default the model's own."""
        raise missing_hook(self, "predict(params, exog=None)")

    def residuals(self, params: pd.Series) -> Array:
        """The data less their mean."""
        fitted = np.asarray(self.predict(params))
        return self.endog[-len(fitted) :] - fitted

    @property
    def noise_shape(self) -> tuple[int, ...] | None:
        """The shape of one sample's standardised errors; None if the model has its own `draw`."""
        return self.endog.shape if type(self).draw is Model.draw else None

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Noise for `size` samples. Define it only if the noise is not standardised errors."""
        return rng.standard_normal((size, *(self.noise_shape or ())))

    # For errors of unknown distribution.

    clusters: Array | None = None

    def _randomization(self, errors: ErrorDistribution, rows: int) -> Randomization:
        """Of so many rows of noise. Clusters trade places row for row only if time pairs their
        rows, or if the regressors do not tell those apart."""
        clusters = self.clusters
        if errors is SYMMETRIC or clusters is None or len(clusters) != len(self.exog):
            return randomization_for(errors, rows, clusters)
        units = pd.factorize(np.ravel(clusters), sort=True)[0]
        periods = self._periods
        # A year that was not named may be an attribute of each row, such as a year of birth.
        is_panel = periods is not None and tells_units(units, periods)
        if is_panel or self.sample.time is not None:
            return Permutations(units, is_clustered=True, periods=periods)
        held = np.column_stack([self.exog, *self.extra.values()])
        if not pd.DataFrame(held).groupby(units).nunique().gt(1).any(axis=None):
            return Permutations(units, is_clustered=True)
        if not np.ptp(np.bincount(units)):
            warn(
                "Without time=, errors='exchangeable' permutes the rows within each cluster too. "
                "If they are periods of a panel, pass time=."
            )
        return NestedPermutations(units, np.lexsort(np.column_stack([self.endog, held]).T))

    def recover_noise(self, params: pd.Series, endog: Array) -> Array:
        """The noise from which `simulate` makes this sample, with its independent rows first."""
        raise NotAvailableError(
            f"Errors of unknown distribution need the noise of the data: {type(self).__name__} "
            "must define the method recover_noise(params, endog)."
        )

    # What can be tested.

    hypotheses: ClassVar[Mapping[str, str]] = {}
    default_hypothesis: ClassVar[str | None] = None
    statistics: ClassVar[tuple[str, ...]] = ("wald",)
    test_options: ClassVar[tuple[str, ...]] = ()
    closed_limits: ClassVar[bool] = False

    def named_restriction(self, name: str, options: Mapping[str, object]) -> Hypothesis | None:
        """What a named hypothesis says of the parameters, if anything."""
        return None

    # What the tests claim.

    def assumptions(self, request: Request) -> tuple[str, ...]:
        """What `simulate` takes for granted, in words."""
        is_stated = self.noise_shape and request.errors.is_known
        errors = [f"the errors are {request.errors}"] if is_stated else []
        return ("the data follow the model", *errors, *self._exogeneity)

    def caveats(self, request: Request) -> tuple[str, ...]:
        """What keeps a test of this sample from being exact, in words, beyond the checks that all
        models get. Usually nothing."""
        return ()

    @property
    def _exogeneity(self) -> tuple[str, ...]:
        has_regressors = self.exog.shape[1] > self.k_constant
        return ("the regressors are strictly exogenous",) if has_regressors else ()

    # The nuisance parameters of the default tests.

    @functools.cached_property
    def nuisance_bounds(self) -> Mapping[str, Interval]:
        """Ranges for an MMC test to search. If one is lacking, it searches the consistent set."""
        return {}

    @functools.cached_property
    def invariant_params(self) -> list[str]:
        """The parameters that a statistic declared invariant does not depend on."""
        return [*self.exog_names, "sigma2"]

    def ancillary(self, request: Request) -> tuple[dict[str, float], Array]:
        """Estimates that `simulate` needs beyond ``params``, with their covariance matrix."""
        return {}, np.empty((0, 0))

    def null_estimate(self, request: Request) -> tuple[pd.Series, pd.DataFrame]:
        """All that `simulate` needs, estimated under the null, and its covariance matrix."""
        estimate = request.results.estimate
        params, cov = nearest_under_null(estimate.params, estimate.cov, request.restriction)
        more, more_cov = hook_validation.ancillary_estimates(self, self.ancillary(request))
        names = [*self.param_names, *more]
        values = pd.Series([*params, *more.values()], names)
        return values, pd.DataFrame(linalg.block_diag(cov, more_cov), names, names)

    def estimate_batch(self, samples: Array) -> Estimate:
        """`estimate` for many samples at once, with a leading axis on ``params`` and ``cov``.

        Further keywords come from `fit`. NaN marks a sample that could not be fitted.
        """
        raise missing_hook(self, "estimate_batch(samples)")

    def loglike(self, params: pd.Series, endog: Array) -> float:
        """The log-likelihood of a sample, for ``statistic="lr"``."""
        raise missing_hook(self, "loglike(params, endog) for statistic='lr'")

    def _fits_in_batches(self) -> bool:
        """A class that overrides `estimate` alone leaves an inherited batch behind."""
        for kind in type(self).__mro__:
            if "estimate_batch" in vars(kind):
                return kind is not Model
            if "estimate" in vars(kind):
                break
        return False

    # Tests of the model's own.

    def experiment(self, request: Request) -> Experiment:
        """Describe ``mc_test`` and ``mmc_test``. By default: refit each sample, and take Wald's."""
        if request.choose_statistic("wald", "lr") == "lr":
            return LikelihoodRatio(request)
        if self._fits_in_batches():
            return BatchedWaldExperiment(request)
        return WaldExperiment(request)

    def shuffled_experiment(self, request: Request) -> Experiment:
        """The same for errors of unknown distribution. By default, through `recover_noise`."""
        if isinstance(request.statistic, Statistic):
            return ParametricExperiment(request, request.statistic)
        # A model that cannot recover its noise says why, before any other complaint.
        self.recover_noise(self.null_estimate(request)[0], self.endog.copy())
        return Model.experiment(self, request)

    def _default_errors(self, request: Request) -> ErrorDistribution:
        return NORMAL

    def _preference(self, request: Request) -> Preference:
        """What ``test`` changes in the defaults of `experiment`. It must not read ``endog``."""
        return Preference()

    def custom_experiment(self, request: Request) -> Experiment:
        """Describe those tests for a statistic of the user's. By default, through `simulate`."""
        return ParametricExperiment(request, request.own_statistic)

    def subtests(self, request: Request) -> Subtests:
        """Describe ``induced_test``. By default: each restriction's own large-sample t test."""
        restriction = request.restriction
        estimate = request.results.estimate
        if not len(restriction):
            raise NotAvailableError(
                str(missing_hook(self, f"subtests(request) for {request.name!r}"))
            )
        parts = {}
        for row in map(restriction.row, range(len(restriction))):
            ratio = wald(estimate.params, estimate.cov, row)
            pvalue = t_pvalue(ratio, np.inf, request.alternative)
            parts[str(row)] = Subtest(pvalue=pvalue, statistic=ratio, nobs=self.nobs)
        return BuiltInSubtests(parts, ("the estimates are approximately normal",))

    # Where confidence sets are sought.

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        """Where ``conf_set`` looks. If a set may have distant pieces, return
        ``dataclasses.replace(super().scan(...), extra=values_to_try)``."""
        row = (np.array(self.param_names) == name).astype(float)
        return dataclasses.replace(scan_around(results, row), limits=self.param_limits(name))

    def scan_combination(self, request: Request, method: str) -> Scan:
        """The same for the left side of a restriction. By default, from `scan` of its terms."""
        results = request.results
        restriction = request.restriction
        parts = [self.scan(results, name, method) for name in restriction.involved]
        return scan_of_parts(results, restriction.matrix[0], parts)

    # How a loaded fit knows that the user's class is the one that was saved.

    def _hook_probes(self, params: pd.Series) -> dict[str, Probe]:
        """The quick hooks at these parameters, by name."""

        def draw() -> Array:
            return self.draw(np.random.Generator(np.random.PCG64(0)), 1)

        def simulate() -> Array:
            shape = self.noise_shape
            noise = 2 * pattern(int(np.prod(shape)), 3).reshape(1, *shape) if shape else draw()
            try:
                return self.simulate(params.copy(), noise)
            except (KeyError, AttributeError):  # a linear model's variance is not in its params
                return self.simulate(pd.Series({**params, "sigma2": 2.0}), noise)

        return {
            "predict": Probe(lambda: self.predict(params.copy())),
            "residuals": Probe(lambda: self.residuals(params.copy())),
            "draw": Probe(lambda: np.ravel(draw())),
            "simulate": Probe(lambda: np.ravel(simulate())),
        }

    def _estimate_probe(self, options: dict[str, object]) -> Probe:
        def estimate() -> Array:
            found = self.estimate(self.endog.copy(), **copy.deepcopy(options))
            return np.column_stack([found.params, np.sqrt(np.diag(np.atleast_2d(found.cov)))])

        return Probe(estimate, OPTIMIZED)
