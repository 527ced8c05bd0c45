import numpy as np

from mmcmodels.base.testing import ARGUMENTS, Tester


def experiment_of(results, hypothesis, **options):
    return Tester(*results._about(hypothesis), "", ARGUMENTS["mc"], options).experiment()


def assert_pivotal(fit_from_noise, shape, hypothesis, theta, **options):
    """The proof of exactness, run on numbers: data made from some noise, under whatever other
    parameters, have the very statistic that the experiment simulates from that noise."""
    noise = np.random.default_rng(0).standard_normal((3, *shape))
    for row in noise:
        experiment = experiment_of(fit_from_noise(row), hypothesis, **options)
        simulated = experiment.simulated(theta, experiment.prepare(row[None]))[0]
        np.testing.assert_allclose(experiment.observed(theta), simulated, rtol=1e-5, atol=1e-7)
