"""Econometric models with tests whose level holds in small samples.

Fit a model from a formula, then call ``mc_test``, ``mmc_test`` or ``induced_test`` on the results.
"""

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import Model
from mmcmodels.base.request import Request, statistic
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import Subtests
from mmcmodels.core.errors import MMCError, MMCWarning
from mmcmodels.core.storage import load
from mmcmodels.engine.concordance import concordance, mc_power, required_nsim
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.functions import mc_test, mmc_test
from mmcmodels.engine.laws import StudentT
from mmcmodels.engine.spaces import Box, Consistent, Ellipsoid, Points
from mmcmodels.engine.study import power_study
from mmcmodels.induced.combine import Subtest, induced_test
from mmcmodels.induced.intersection import intersection_test
from mmcmodels.models.ar.regression import ARRegression
from mmcmodels.models.ar.trend import ARTrend
from mmcmodels.models.boundary.exercises import ExerciseBoundary
from mmcmodels.models.cmr.model import CMR
from mmcmodels.models.diffusion.gbm import GBM
from mmcmodels.models.diffusion.model import Diffusion
from mmcmodels.models.diffusion.ou import OrnsteinUhlenbeck
from mmcmodels.models.ma.model import MARegression
from mmcmodels.models.ols.model import OLS
from mmcmodels.models.sure.model import SURE
from mmcmodels.options.american import AmericanOption
from mmcmodels.report.sets import ConfidenceSet

__version__ = "1.0.0"

__all__ = [
    "CMR",
    "GBM",
    "OLS",
    "SURE",
    "ARRegression",
    "ARTrend",
    "AmericanOption",
    "Box",
    "ConfidenceSet",
    "Consistent",
    "Diffusion",
    "Ellipsoid",
    "Estimate",
    "ExerciseBoundary",
    "Experiment",
    "MARegression",
    "MMCError",
    "MMCWarning",
    "Model",
    "OrnsteinUhlenbeck",
    "Points",
    "QuadraticForms",
    "Request",
    "Results",
    "StudentT",
    "Subtest",
    "Subtests",
    "concordance",
    "induced_test",
    "intersection_test",
    "load",
    "mc_power",
    "mc_test",
    "mmc_test",
    "power_study",
    "required_nsim",
    "statistic",
]
