"""The arguments of a model's tests, read once into one checked value."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

from mmcmodels.core.arguments import check_keywords
from mmcmodels.core.types import Array, Method, Point
from mmcmodels.engine.distributions import ErrorDistribution, as_distribution
from mmcmodels.engine.nuisance import Given, Wanted, parse_nuisance
from mmcmodels.engine.settings import Settings
from mmcmodels.engine.spaces import as_point
from mmcmodels.induced.levels import Weights, as_weights

OwnStatistic: TypeAlias = Callable[[Array], object]

_SIMULATION = ("nsim", "alternative", "errors", "rng", "ties", "n_jobs", "progress")
_SEARCH = ("search", "stop_above", "max_evals")
KEYWORDS: Mapping[Method, tuple[str, ...]] = {
    "mc": ("statistic", "nuisance", *_SIMULATION),
    "mmc": ("statistic", "nuisance", *_SIMULATION, *_SEARCH),
    "induced": ("weights", "independent", *_SIMULATION),
}
_SETTINGS = {*_SIMULATION, *_SEARCH} - {"errors"}


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """``nuisance`` has become `point` for an MC test, and `wanted` for an MMC test."""

    settings: Settings
    statistic: str | OwnStatistic | None
    point: Point | None
    wanted: Wanted | None
    errors: ErrorDistribution | None
    weights: Weights | None
    independent: bool
    options: Mapping[str, object]  # the model's own

    @property
    def nuisance_names(self) -> tuple[str, ...]:
        return tuple(
            self.wanted.space.names if isinstance(self.wanted, Given) else self.point or ()
        )

    @classmethod
    def parse(
        cls,
        caller: str,
        given: Mapping[str, object],
        keywords: Collection[str],
        model_options: Collection[str],
        nobs: int,
    ) -> Self:
        """`keywords` are those that the caller takes, and say whether it searches."""
        check_keywords(caller, given, dict.fromkeys([*keywords, *model_options]))
        given = {
            name: value for name, value in given.items() if value is not None or name in _SETTINGS
        }
        point = None
        wanted = None
        if "search" in keywords:
            wanted = parse_nuisance(given.get("nuisance"), nobs)
        elif "nuisance" in given:
            point = as_point("In mc_test, nuisance (one point)", given["nuisance"])
        statistic = given.get("statistic")
        return cls(
            settings=Settings.of(**{name: given[name] for name in _SETTINGS & set(given)}),
            statistic=statistic if statistic is None or callable(statistic) else str(statistic),
            point=point,
            wanted=wanted,
            errors=as_distribution(given["errors"]) if "errors" in given else None,
            weights=as_weights(given.get("weights")),
            independent=bool(given.get("independent")),
            options={name: given[name] for name in model_options if name in given},
        )
