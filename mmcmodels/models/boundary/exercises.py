"""The exercise boundary as a smoothing spline through observed exercises (Torrès 1995, §3.4.4)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from mmcmodels.base.data_model import DataModel
from mmcmodels.core.arguments import as_number, as_positive, check_choice, listing, strict
from mmcmodels.core.errors import MMCError
from mmcmodels.core.storage import Storable
from mmcmodels.core.types import Array
from mmcmodels.models.boundary import spline
from mmcmodels.report import plots
from mmcmodels.report.summary import Block, Printable, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ExerciseBoundaryResults(Printable, Storable):
    """The fitted spline.

    Attributes
    ----------
    lam : float
        The penalty, for maturities rescaled to [0, 1] and weights with a mean of one.
    gcv, cv : float
        The generalized and ordinary cross-validation scores, over the distinct maturities.
    df : float
        The equivalent number of parameters.
    knots, values : ndarray
        The distinct maturities, and the curve there.
    """

    model: "ExerciseBoundary"
    method: str
    knots: Array
    values: Array
    lam: float
    df: float
    gcv: float
    cv: float

    @property
    def nobs(self) -> int:
        """The number of records."""
        return self.model.nobs

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each record."""
        return pd.Series(self.predict(self.model.tau), self.model.sample.index)

    @property
    def resid(self) -> pd.Series:
        """Each record's distance from the curve."""
        return self.model.endog - self.fittedvalues

    @strict
    def predict(self, exog: Any = None) -> Any:
        """The curve at maturities, given as numbers or as data for the formula."""
        if exog is None:
            return self.fittedvalues
        if hasattr(exog, "keys") and not isinstance(exog, pd.Series):
            return self.predict(self.model.new_regressors(exog)[self.model.tau_name])
        values = spline.evaluate(self.knots, self.values, np.asarray(exog, dtype=float))
        return pd.Series(values, exog.index) if isinstance(exog, pd.Series) else values

    def summary(self) -> Summary:
        """The smoothing, and the curve at some of the maturities."""
        head = {
            "Dep. Variable": self.model.endog_names,
            "No. Observations": self.nobs,
            "Maturities": len(self.knots),
            "Penalty chosen by": self.method,
            "Penalty (lam)": self.lam,
            "Equivalent df": self.df,
            "GCV": self.gcv,
            "CV": self.cv,
        }
        shown = np.unique(np.linspace(0, len(self.knots) - 1, 7).astype(int))
        curve = pd.DataFrame(
            {"boundary": self.values[shown]}, pd.Index(self.knots[shown], name=self.model.tau_name)
        )
        blocks = [Block.of_pairs(head, columns=2), Block.of_frame(curve)]
        notes = list(self.model.notes)
        if self.df > len(self.knots) - 0.5:
            notes.append("The spline interpolates. For a smoother one, set method= or lam= in fit.")
        return Summary("Exercise boundary by smoothing spline", blocks, notes)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the records and the spline, and return the figure."""
        grid = np.linspace(self.knots[0], self.knots[-1], 200)
        curve = pd.Series(self.predict(grid), grid)
        return plots.exercise_records(ax, self.model.records, curve, self.model.endog_names)


class ExerciseBoundary(DataModel):
    """Moneyness at exercise as a smooth function of the time to maturity.

    Records at one maturity are pooled by weight, so splitting a record in two changes nothing.

    Parameters
    ----------
    endog : array_like
        Moneyness, S/K, at each exercise.
    exog : array_like
        The time to maturity, in any unit. To compare with a model's boundary, in years.
    weights : array_like, optional
        Contracts exercised. In ``from_formula``, a column's name will do.
    **kwargs
        As for `Model`.

    Examples
    --------
    >>> tau = np.linspace(0.01, 0.5, 30)
    >>> res = mmc.ExerciseBoundary(1 + 0.3 * np.sqrt(tau), tau).fit()
    >>> res.predict([0.25]).round(3)
    array([1.15])
    """

    row_arguments: ClassVar[tuple[str, ...]] = ("weights",)
    exogenous_regressors = False

    def __init__(self, endog: Any, exog: Any, weights: Any = None, **kwargs: Any) -> None:
        super().__init__(endog, exog, extra={"weights": weights}, **kwargs)

    def rows_needed(self) -> int:
        return 4

    def check_sample(self) -> None:
        varying = [
            name
            for name, column in zip(self.exog_names, self.exog.T, strict=True)
            if np.ptp(column)
        ]
        if len(varying) != 1 or self.endog.ndim != 1:
            raise MMCError(
                "ExerciseBoundary explains one column by one maturity that varies, as in "
                f"'moneyness ~ tau'; got {listing(self.exog_names)}."
            )
        [self.tau_name] = varying
        self.tau = self.exog[:, self.exog_names.index(self.tau_name)]
        self.weights = self.extra.get("weights", np.ones((self.nobs, 1)))[:, 0]
        for name, values in {self.tau_name: self.tau, "weights": self.weights}.items():
            for row in np.flatnonzero(values < 0)[:1]:
                raise MMCError(
                    f"{name} must not be negative; got {values[row]:g} in row "
                    f"{self.sample.index[row]}."
                )

    @property
    def records(self) -> pd.DataFrame:
        """The records that have weight: ``tau``, ``moneyness`` and ``weight``."""
        columns = {"tau": self.tau, "moneyness": self.endog, "weight": self.weights}
        return pd.DataFrame(columns)[self.weights > 0]

    @strict
    def fit(self, method: str = "gcv", lam: float | None = None) -> ExerciseBoundaryResults:
        """Smooth with the penalty `lam`, or the best by ``"gcv"`` or leave-one-out ``"cv"``."""
        method = check_choice("method", method, ("gcv", "cv"))
        if self.records.empty:
            raise MMCError("All weights are zero.")
        knots, means, weights = spline.pool(*self.records.to_numpy().T)
        smoother = spline.Smoother(knots, means, weights)
        smooth = (
            smoother.best(method)
            if lam is None
            else smoother.at(as_number("lam", as_positive("lam", lam)))
        )
        chosen_by = method.upper() if lam is None else "the user"
        return ExerciseBoundaryResults(model=self, method=chosen_by, knots=knots, **vars(smooth))
