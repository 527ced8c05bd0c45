"""A subclass's overrides, and the built-in tests that take a shortcut past them.

Built-in tests compute their statistics from the noise, without calling ``simulate``. That is right
for the library's own model only, so an override is used where it can be, and otherwise named.
"""

import numpy as np
import pandas as pd

from mmcmodels.base.hook_validation import is_library, overridden
from mmcmodels.base.protocols import AnyModel
from mmcmodels.base.request import Request
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Array
from mmcmodels.engine.distributions import ErrorDistribution

_SHAPE_THE_SAMPLE = ("simulate", "predict", "noise_shape")
_LEAVE_THE_LEVEL = ("estimate", "null_estimate", "ancillary", "nuisance_bounds")
_DRAWS_COMPARED = 100_000
_NOISE_SCALES = (1e-3, 1, 1, 1, 1, 3, 3, 10, 100)


def without_overrides(model: AnyModel) -> AnyModel:
    """The same data in the library's class from which the model's derives."""
    plain: AnyModel = object.__new__(next(filter(is_library, type(model).__mro__)))
    vars(plain).update(vars(model))
    return plain


class OwnDistribution(ErrorDistribution):
    """A model's errors, as a subclass's ``draw`` gives them."""

    is_normal = False

    def __init__(self, model: AnyModel) -> None:
        self._model = model
        self.label = f"drawn as in {type(model).__name__}.draw"

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        noise = np.asarray(self._model.draw(rng, shape[0]), dtype=float)
        if noise.shape != shape:
            raise MMCError(
                f"This test cannot use {type(self._model).__name__}.draw: it needs errors of shape "
                f"{shape}, and got {noise.shape}. Give their distribution as errors= instead."
            )
        return noise


def _draws_other_noise(model: AnyModel) -> bool:
    """An override may differ in rare draws alone, so many are compared, and what each consumes."""
    if not overridden(model, "draw"):
        return False
    own_rng = np.random.default_rng(0)
    usual_rng = np.random.default_rng(0)
    noise = model.draw(own_rng, 2 + _DRAWS_COMPARED // len(model.endog))
    is_same = np.array_equal(noise, usual_rng.standard_normal(np.shape(noise)))
    return not is_same or own_rng.random() != usual_rng.random()


def telling_noise(shape: tuple[int, ...]) -> Array:
    """Rows of ordinary, tiny and huge noise, on which an override of the tails shows."""
    noise = np.random.default_rng(0).standard_normal((len(_NOISE_SCALES), *shape))
    return (noise.T * _NOISE_SCALES).T


def own_distribution(model: AnyModel) -> OwnDistribution | None:
    """That of the errors, if a subclass draws them itself though they have a known shape."""
    owners = [kind for kind in type(model).__mro__ if "simulate" in vars(kind)]
    is_built_in = len(list(filter(is_library, owners))) > 1  # Model's own only raises
    has_errors = is_built_in or model.noise_shape is not None
    return OwnDistribution(model) if has_errors and _draws_other_noise(model) else None


def _differs_at(model: AnyModel, params: pd.Series) -> bool:
    plain = without_overrides(model)
    noise = telling_noise(plain.noise_shape or ())
    try:
        usual = plain.simulate(params, noise.copy())
    except ValueError:  # the library's model has no simulate, or none at these parameters
        return False
    try:
        own = model.simulate(params, noise.copy())
        size = np.nanmax(abs(np.reshape(usual, (len(usual), -1))), axis=1)
        tolerances = zip(own, usual, 1e-12 * size, strict=True)
        return not all(np.allclose(a, b, 1e-9, atol, equal_nan=True) for a, b, atol in tolerances)
    except (ValueError, IndexError):  # it takes noise of another shape
        return True


def _simulates_other_samples(request: Request) -> bool:
    model = request.results.model
    params = model.null_estimate(request)[0]
    with np.errstate(all="ignore"):
        return any(_differs_at(model, factor * params) for factor in (1.0, 0.1, 1.5))


def check_shortcut(request: Request, *, takes_errors: bool) -> None:
    """Refuse a built-in test whose null distribution is not that of the subclass."""
    model = request.results.model
    hooks = overridden(model, *_SHAPE_THE_SAMPLE)
    if hooks and not _simulates_other_samples(request):
        hooks = []
    if not takes_errors and _draws_other_noise(model):
        hooks.append("draw")
    if hooks:
        raise NotAvailableError(
            f"{type(model).__name__} overrides {' and '.join(hooks)}, which this built-in test of "
            f"{type(without_overrides(model)).__name__} would ignore. Pass a statistic= of your "
            "own, or define experiment(request) to return mmc.Model.experiment(self, request)."
        )


def unused(model: AnyModel) -> tuple[str, ...]:
    """A note on overrides that a built-in test does not need, and without which its level holds."""
    hooks = overridden(model, *_LEAVE_THE_LEVEL)
    if not hooks:
        return ()
    return (
        f"This is {type(without_overrides(model)).__name__}'s own test, which does not use "
        f"{type(model).__name__}'s {' and '.join(hooks)}.",
    )
