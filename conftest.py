"""The two names that docstrings' examples take for granted, and settings shared by all tests."""

import os

import matplotlib
import numpy as np
import pytest
from hypothesis import Phase, settings

import mmcmodels as mmc

matplotlib.use("Agg")
PHASES = [Phase.explicit, Phase.generate]  # shrinking a failing fit takes minutes
settings.register_profile(
    "quick", max_examples=20, deadline=None, derandomize=True, database=None, phases=PHASES
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace):
    if not doctest_namespace:
        doctest_namespace.update(np=np, mmc=mmc)


@pytest.fixture(autouse=True, scope="session")
def _one_thread_a_worker():
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1 if os.environ.get("PYTEST_XDIST_WORKER") else None):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
