"""The experiment: all that the engine knows of a model."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Alternative, Array, Point
from mmcmodels.engine.distributions import NORMAL, ErrorDistribution, StudentT
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.randomization import Randomization
from mmcmodels.engine.spaces import Box, Product, Space, consistent_radius


def missing_hook(owner: object, hook: str) -> MMCError:
    return MMCError(f"{type(owner).__name__} must define the method {hook}.")


@dataclass(frozen=True)
class SearchHints:
    """What an experiment tells the search.

    Attributes
    ----------
    points : tuple of dict
        Where the p-value may have a peak too narrow for a search to find.
    is_costly : bool
        Each replication is a call of a user's function, or as slow, so a search must spare them.
    refits : bool
        The statistic is a likelihood ratio whose replications are fitted by iteration.
    can_rule_out : bool
        Whether the fit statistic says anything. If not, a second stage is left out.
    """

    points: tuple[Point, ...] = ()
    is_costly: bool = False
    refits: bool = False
    can_rule_out: bool = True


class Experiment:
    """How to simulate a statistic under a null hypothesis.

    A subclass defines `observed` and `simulated`, and either sets `noise_shape` or defines `draw`.
    The engine seeds the noise, counts ranks and runs the search. A nuisance point ``theta`` is a
    dict of floats, empty if there is no nuisance parameter.

    Attributes
    ----------
    statistic_name : str
        The statistic in words, for the summary.
    alternative : str
        The statistic's usual test.
    assumptions : tuple of str
        What the simulation takes for granted. They are printed with the result.
    notes : tuple of str
        Sentences for the foot of the result.
    exact : bool
        Whether, at the true nuisance point, the observed and simulated statistics are
        exchangeable. False for a bootstrap.
    space : Box, Ellipsoid, Points or None
        The whole nuisance space, or None if the statistic is pivotal.
    space_is_consistent : bool
        Whether `space` is itself a consistent set, for want of a whole space.
    default_nuisance : {"whole", "two-stage"}
        What ``mmc_test`` does when ``nuisance`` is left out.
    noise_shape : tuple of int, optional
        The shape of one replication's standardised errors, whose distribution ``errors=`` then
        sets.
    signed : bool
        False for F, LR and the like, where only large values speak against the null.
    components : dict, optional
        For a combined statistic, each part's name and alternative. `observed` and `simulated`
        then have a last axis with one entry a part.
    combine : {"min", "product"}
        How the parts' p-values are combined.
    same_null_law : bool
        True if the simulated statistics do not depend on the value tested, nor the observed one on
        the nuisance point. Confidence sets then need only a few searches.
    block_bytes : int
        The most noise that `prepare` gets at once.

    Examples
    --------
    >>> class Signs(mmc.Experiment):
    ...     statistic_name = "number of positive values"
    ...     def draw(self, rng, size):
    ...         return rng.integers(0, 2, (size, 20))
    ...     def observed(self, theta):
    ...         return 19
    ...     def simulated(self, theta, noise):
    ...         return noise.sum(axis=1)
    >>> class Median(mmc.OLS):
    ...     def experiment(self, request):
    ...         return Signs()
    >>> Median(np.arange(20.0) - 0.5, np.ones(20)).fit().mc_test("const = 0", rng=0).pvalue
    0.001
    """

    # Every experiment has these.

    noise_shape: tuple[int, ...] | None = None
    _errors: ErrorDistribution = NORMAL
    _randomization: Randomization | None = None  # if replications rearrange the errors of the data

    def observed(self, theta: Point) -> Any:
        """The statistic of the data. It may depend on the nuisance point.

        Parameters
        ----------
        theta : dict
            A value for each nuisance parameter.

        Returns
        -------
        float or ndarray
            A number or, with ``components``, one for each part.

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     data = np.array([1.0, 3.0, 2.0])
        ...     def observed(self, theta):
        ...         return float(self.data.mean() / theta["sd"])
        >>> SampleMean().observed({"sd": 2.0})
        1.0
        """
        raise missing_hook(self, "observed(theta)")

    def simulated(self, theta: Point, noise: Any) -> Array:
        """The statistics of a block of replications, at one nuisance point.

        Parameters
        ----------
        theta : dict
            A value for each nuisance parameter.
        noise : ndarray or object
            A block of noise from `draw`, as `prepare` left it.

        Returns
        -------
        ndarray
            A statistic for each replication, and NaN where it cannot be computed.

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     def simulated(self, theta, noise):
        ...         return theta["sd"] * noise.mean(axis=1)
        >>> SampleMean().simulated({"sd": 2.0}, np.array([[1.0, 2.0], [0.0, -1.0]])).tolist()
        [3.0, -1.0]
        """
        raise missing_hook(self, "simulated(theta, noise)")

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        """Draw the noise of some replications. It must not depend on the nuisance point.

        Parameters
        ----------
        rng : Generator
            The only source of randomness to use.
        size : int
            The number of replications.

        Returns
        -------
        ndarray
            A row for each replication. By default, standardised errors of shape ``noise_shape``.

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     noise_shape = (20,)
        >>> SampleMean().draw(np.random.default_rng(0), 99).shape
        (99, 20)
        """
        if self._randomization is not None:
            return self._randomization.draw(rng, size)
        if self.noise_shape is None:
            raise missing_hook(self, "draw(rng, size), or set noise_shape")
        return self._errors.draw(rng, (size, *self.noise_shape))

    # What the statistic is, and what the result says of it.

    statistic_name: str = "statistic"
    alternative: Alternative = "greater"
    signed: bool = True
    components: Mapping[str, Alternative] | None = None
    combine: Literal["min", "product"] = "min"
    exact: bool = True
    _least_pvalue: float = 0.0  # raising a p-value cannot harm the level, whatever the reason
    _zero_is_no_evidence: bool = False  # no tie-breaker may then reject a statistic of zero
    # Tests that share this, and a seed, have replications with the joint distribution of the data's
    # statistics, whichever other hypotheses are false.
    _joint_draws: Hashable = None
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        """The classical tests of the same hypothesis, to report beside the simulated one.

        Parameters
        ----------
        alternative : str
            The alternative of the test that is run.

        Returns
        -------
        dict
            Maps each test's name to its statistic and p-value. The last gives the result's
            ``pvalue_asymptotic``. By default it is empty.

        Examples
        --------
        >>> from scipy import stats
        >>> class ChiSquare(mmc.Experiment):
        ...     def observed(self, theta):
        ...         return 3.84
        ...     def asymptotic(self, alternative):
        ...         return {"Wald": (self.observed({}), stats.chi2.sf(self.observed({}), 1))}
        >>> print(ChiSquare().asymptotic("greater")["Wald"][1].round(2))
        0.05
        """
        return {}

    def _by_date(self, theta: Point) -> pd.Series | None:
        """In a test with a break: the data's statistic at each date, of which `observed` is one."""
        return None

    def _describe_like(self, other: "Experiment") -> None:
        self.statistic_name = other.statistic_name
        self.alternative = other.alternative
        self.signed = other.signed
        self.components = other.components
        self.combine = other.combine

    # With nuisance parameters: the first two, and the others for the spaces that users can ask for.

    space: Space | None = None

    def estimate(self) -> Point | None:
        """The nuisance parameters' estimate under the null. A local test simulates there.

        Returns
        -------
        dict or None
            A value for each nuisance parameter. By default there is no estimate.

        Examples
        --------
        >>> class ZeroMean(mmc.Experiment):
        ...     data = np.array([2.0, -2.0, 2.0])
        ...     def estimate(self):
        ...         return {"sd": float(np.sqrt(np.mean(self.data**2)))}
        >>> ZeroMean().estimate()
        {'sd': 2.0}
        """
        return None

    space_is_consistent: bool = False
    default_nuisance: Literal["whole", "two-stage"] = "whole"

    def admits(self, theta: Point) -> bool:
        """Whether a nuisance point that the user gave is a possible one.

        Parameters
        ----------
        theta : dict
            A value for each nuisance parameter.

        Returns
        -------
        bool
            By default True. A point that is not admitted is an error.

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     def admits(self, theta):
        ...         return theta["sd"] > 0
        >>> SampleMean().admits({"sd": -1.0})
        False
        """
        return True

    def observed_fit(self, theta: Point) -> float:
        """For a two-stage test: a statistic of the data that is large where `theta` fits badly.

        Parameters
        ----------
        theta : dict
            A value for each nuisance parameter.

        Returns
        -------
        float
            The statistic. It is ranked among those of `simulated_with_fit`.

        References
        ----------
        Berger and Boos (1994).

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     data = np.array([1.0, 3.0])
        ...     def observed_fit(self, theta):
        ...         return float(abs(np.log(self.data.std() / theta["sd"])))
        >>> SampleMean().observed_fit({"sd": 1.0}), round(SampleMean().observed_fit({"sd": 9.0}), 1)
        (0.0, 2.2)
        """
        raise NotAvailableError(
            f"nuisance='two-stage' needs a fit statistic, which {type(self).__name__} lacks: "
            "define observed_fit(theta) and simulated_with_fit(theta, noise)."
        )

    def simulated_with_fit(self, theta: Point, noise: Any) -> tuple[Array, Array]:
        """For a two-stage test: each replication's test statistic and its statistic of fit.

        Parameters
        ----------
        theta : dict
            A value for each nuisance parameter.
        noise : ndarray or object
            A block of noise from `draw`, as `prepare` left it.

        Returns
        -------
        (ndarray, ndarray)
            What `simulated` returns, and each replication's counterpart of `observed_fit`.

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     def simulated_with_fit(self, theta, noise):
        ...         return theta["sd"] * noise.mean(axis=1), abs(np.log(noise.std(axis=1)))
        >>> SampleMean().simulated_with_fit({"sd": 2.0}, np.array([[1.0, 3.0]]))
        (array([4.]), array([0.]))
        """
        raise missing_hook(self, "simulated_with_fit(theta, noise)")

    def consistent_space(self) -> Space:
        """Where ``nuisance="consistent"`` searches.

        Returns
        -------
        Box, Ellipsoid or Points
            A set around the estimate that shrinks to the true point as the sample grows.

        References
        ----------
        Dufour (2006), §5.

        Examples
        --------
        >>> class Autocorrelated(mmc.Experiment):
        ...     rho, nobs = 0.5, 1000
        ...     def consistent_space(self):
        ...         reach = self.nobs ** (-1 / 3)
        ...         return mmc.Box({"rho": (self.rho - reach, self.rho + reach)})
        >>> Autocorrelated().consistent_space()
        rho in [0.4, 0.6]
        """
        raise NotAvailableError("This test has no consistent set: give nuisance as ranges.")

    def near_estimate(self, radius: float) -> Space:
        """Where ``nuisance=Consistent(radius)`` searches.

        Parameters
        ----------
        radius : float
            A number of standard errors.

        Returns
        -------
        Box, Ellipsoid or Points
            The nuisance points within that distance of the estimate.

        Examples
        --------
        >>> class Autocorrelated(mmc.Experiment):
        ...     def near_estimate(self, radius):
        ...         return mmc.Ellipsoid({"rho": 0.5}, [[0.1**2]], radius)
        >>> Autocorrelated().near_estimate(2)
        rho in [0.3, 0.7]
        """
        raise NotAvailableError(
            "This test has no standard errors for its nuisance parameters: give nuisance as ranges."
        )

    # For speed, and for a certificate.

    same_null_law: bool = False
    block_bytes: int = 2**19
    _hints = SearchHints()
    # If the statistic ranks as their sum with flipped signs does, and each is linear in the value
    # tested, a confidence set has a closed form.
    _flipped_terms: Array | None = None
    _agreeing_term: float | None = None  # unless their sum shares its sign, the p-value is one

    def prepare(self, noise: Any) -> Any:
        """Do once, for a block of noise, whatever does not depend on the nuisance point.

        Parameters
        ----------
        noise : ndarray
            A block of noise from `draw`.

        Returns
        -------
        object
            What `simulated` gets as its noise. By default, the noise itself.

        Examples
        --------
        >>> class SampleMean(mmc.Experiment):
        ...     def prepare(self, noise):
        ...         return noise.mean(axis=1)
        ...     def simulated(self, theta, means):
        ...         return theta["sd"] * means
        >>> SampleMean().simulated({"sd": 2.0}, SampleMean().prepare(np.ones((3, 20)))).tolist()
        [2.0, 2.0, 2.0]
        """
        return noise

    def quadratic_forms(self, noise: Any) -> QuadraticForms | None:
        """The simulated statistics as ratios of quadratic forms, which allows a certified search.

        Define it only if `observed` does not depend on the nuisance point.

        Parameters
        ----------
        noise : ndarray or object
            A block of noise from `draw`, as `prepare` left it.

        Returns
        -------
        QuadraticForms or None
            By default None: the statistics have no such form.

        Examples
        --------
        >>> class Mixture(mmc.Experiment):  # (e0 + psi * e1) / sqrt(1 + psi**2)
        ...     def quadratic_forms(self, noise):
        ...         return mmc.QuadraticForms(noise, np.tile(np.eye(2), (len(noise), 1, 1)))
        >>> Mixture().quadratic_forms(np.array([[1.0, 2.0]])).at([0.75]).tolist()
        [2.0]
        """
        return None

    def bound(self, noise: Any) -> Array | None:
        """For each replication, a value that its statistic exceeds at no nuisance point.

        It proves a bound on the p-value only if `observed` does not depend on the nuisance point.

        Parameters
        ----------
        noise : ndarray or object
            A block of noise from `draw`, as `prepare` left it.

        Returns
        -------
        ndarray or None
            A bound for each replication. By default None: no bound is known.

        Examples
        --------
        >>> class Mixture(mmc.Experiment):  # (e0 + psi * e1) / sqrt(1 + psi**2)
        ...     def bound(self, noise):
        ...         return np.linalg.norm(noise, axis=1)
        >>> Mixture().bound(np.array([[3.0, 4.0]])).tolist()
        [5.0]
        """
        return None


class BuiltInExperiment(Experiment):
    """The base of the library's own experiments, which are asymptotic until they give a reason.

    Attributes
    ----------
    exact_because : str
        Why, at the true nuisance point, the data's statistic is distributed as the simulated ones.
    nobs : int
        The sample size, which sets the radius of the consistent set.
    """

    exact_because: str = ""
    nobs: int

    @property
    def exact(self) -> bool:
        return bool(self.exact_because)

    @exact.setter
    def exact(self, claim: bool) -> None:
        self.exact_because = "the model's author says so" if claim else ""

    def consistent_space(self) -> Space:
        assert self.space is not None
        return self.near_estimate(consistent_radius(self.nobs, len(self.space.names)))


def with_errors(
    experiment: Experiment, distribution: ErrorDistribution, resid: Callable[[], Array]
) -> Experiment:
    """The experiment with errors from `distribution`. `resid` serves to estimate a shape."""
    if distribution.is_normal:
        return experiment
    if not distribution.is_known:
        has_own_noise = experiment.noise_shape is None
        if experiment._randomization is None and (
            isinstance(experiment, BuiltInExperiment) or not has_own_noise
        ):
            raise NotAvailableError(
                f"This test needs a known distribution, and not errors={distribution.label!r}."
            )
        return experiment
    if experiment.noise_shape is None:
        raise MMCError("errors does not apply to this test, which draws noise of its own kind.")
    if isinstance(distribution, StudentT):
        return _UnknownDegreesOfFreedom(experiment, distribution, resid)
    experiment = copy.copy(experiment)  # the model may hand the same object to its next test
    experiment._errors = distribution
    return experiment


class _UnknownDegreesOfFreedom(Experiment):
    """Adds the nuisance parameter ``df`` to another experiment."""

    def __init__(
        self, inner: Experiment, distribution: StudentT, resid: Callable[[], Array]
    ) -> None:
        self.inner = inner
        self.distribution = distribution
        self.resid = resid
        self._describe_like(inner)
        self.assumptions = inner.assumptions
        self.notes = inner.notes
        self.exact = inner.exact
        self._least_pvalue = inner._least_pvalue
        self.space_is_consistent = inner.space_is_consistent
        self.default_nuisance = inner.default_nuisance
        self.noise_shape = inner.noise_shape
        self.same_null_law = inner.same_null_law
        self.block_bytes = inner.block_bytes
        self.space = self._with_df(inner.space)
        # No fit statistic speaks of df.
        can_rule_out = inner._hints.can_rule_out and inner.space is not None
        self._hints = SearchHints(is_costly=inner._hints.is_costly, can_rule_out=can_rule_out)

    def _with_df(self, space: Space | None) -> Space:
        shape = Box({"df": self.distribution.df}, log=["df"])
        if space is not None and "df" in space.names:
            raise MMCError("A parameter named 'df' clashes with that of StudentT: rename it.")
        return shape if space is None else Product(space, shape)

    @staticmethod
    def _others(theta: Point) -> Point:
        return {name: value for name, value in theta.items() if name != "df"}

    def observed(self, theta: Point) -> Any:
        return self.inner.observed(self._others(theta))

    def simulated(self, theta: Point, noise: Array) -> Array:
        errors = self.distribution._transform(noise, theta["df"])
        return self.inner.simulated(self._others(theta), self.inner.prepare(errors))

    def observed_fit(self, theta: Point) -> float:
        return self.inner.observed_fit(self._others(theta))

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        errors = self.distribution._transform(noise, theta["df"])
        return self.inner.simulated_with_fit(self._others(theta), self.inner.prepare(errors))

    def estimate(self) -> Point | None:
        others = {} if self.inner.space is None else self.inner.estimate()
        return (
            None if others is None else {**others, "df": self.distribution._estimate(self.resid())}
        )

    def admits(self, theta: Point) -> bool:
        return theta["df"] > (2 if self.distribution.df[0] > 2 else 0) and self.inner.admits(
            self._others(theta)
        )

    def consistent_space(self) -> Space:
        return self._with_df(None if self.inner.space is None else self.inner.consistent_space())

    def near_estimate(self, radius: float) -> Space:
        return self._with_df(None if self.inner.space is None else self.inner.near_estimate(radius))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return self.inner.asymptotic(alternative)

    def _by_date(self, theta: Point) -> pd.Series | None:
        return self.inner._by_date(self._others(theta))
