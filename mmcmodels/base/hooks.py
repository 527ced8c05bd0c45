"""The optional hooks, which make a model's tests faster, exact or more."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import linalg

from mmcmodels.base import slips
from mmcmodels.base.batched import BatchedWaldExperiment
from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.essentials import BasicModel
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.likelihood_ratio import LikelihoodRatio
from mmcmodels.base.parametric import ParametricExperiment, WaldExperiment, nearest_under_null, wald
from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Hypothesis
from mmcmodels.base.scans import scan_around, scan_of_parts
from mmcmodels.base.subtests import BuiltInSubtests, Subtests
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.types import Array, Interval
from mmcmodels.engine.experiment import Experiment, missing_hook
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.laws import NORMAL, ErrorLaw
from mmcmodels.induced.combine import Subtest, t_pvalue


class HookedModel(BasicModel):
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
        """What keeps any test of this sample from being exact, in words. Usually nothing."""
        column = self.endogenous_regressor
        return (f"regressor {column!r} is not strictly exogenous",) if column else ()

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
        more, more_cov = slips.ancillary_estimates(self, self.ancillary(request))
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
                return kind is not HookedModel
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
        """Describe those tests for errors of unknown law. By default, through `recover_noise`."""
        if isinstance(request.statistic, Statistic):
            return ParametricExperiment(request, request.statistic)
        # A model that cannot recover its noise says why, before any other complaint.
        self.recover_noise(self.null_estimate(request)[0], self.endog.copy())
        return HookedModel.experiment(self, request)

    def _default_errors(self, request: Request) -> ErrorLaw:
        return NORMAL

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
