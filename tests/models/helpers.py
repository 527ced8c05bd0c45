import numpy as np

from mmcmodels.base.arguments import KEYWORDS
from mmcmodels.engine.nuisance import resolve_domain, resolve_point


def experiment_of(results, hypothesis, **options):
    return results._runner(hypothesis, "", KEYWORDS["mc"], options).experiment()


def ranking_at(results, hypothesis, theta, **options):
    """The ranking behind an MMC test's p-value at one point, with both stages if it has two."""
    runner = results._runner(hypothesis, "", KEYWORDS["mmc"], options)
    experiment = runner.experiment()
    domain = resolve_domain(experiment, runner.arguments.wanted)
    two_stage = domain is not None and domain.kind == "two-stage"
    ranker = runner.settings.ranker(experiment, keep=False, two_stage=two_stage)
    return ranker.at(resolve_point(experiment, theta or None))


def assert_pivotal(fit_from_noise, shape, hypothesis, theta, **options):
    """The proof of exactness, run on numbers: data made from some noise, under whatever other
    parameters, have the very statistic that the experiment simulates from that noise."""
    noise = np.random.default_rng(0).standard_normal((3, *shape))
    for row in noise:
        experiment = experiment_of(fit_from_noise(row), hypothesis, **options)
        simulated = experiment.simulated(theta, experiment.prepare(row[None]))[0]
        np.testing.assert_allclose(experiment.observed(theta), simulated, rtol=1e-5, atol=1e-7)
