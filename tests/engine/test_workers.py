"""Workers give the caller's numbers, start only when they pay, and end with it. And the bar."""

import collections
import colorsys
import contextlib
import functools
import importlib
import io
import operator
import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import psutil
import pytest

import mmcmodels as mmc
from mmcmodels.engine import processes, team, workers
from tests import user_models
from tests.benchmarks import problems

QUIET = {"rng": 0, "progress": False}


@pytest.fixture(scope="module", autouse=True)
def no_worker_is_left():
    yield
    team.end_workers()


@pytest.fixture
def traffic(monkeypatch):
    """A worker that is ready for any task, however short. Counts what it is sent and answers."""
    counts = collections.Counter()
    for name in ("START", "HOUSE", "SHARE"):
        monkeypatch.setattr(team, name, 0.0)
    house = processes.Worker.house
    answers = processes.Worker.answers

    def housed(self, owner, packed):
        counts["residents"] += 1
        house(self, owner, packed)
        self.pipe.poll(60)

    def answered(self):
        for answer in answers(self):
            counts["answers"] += 1
            yield answer

    monkeypatch.setattr(processes.Worker, "house", housed)
    monkeypatch.setattr(processes.Worker, "answers", answered)
    [worker] = team._pool().hire(1, 0.0)
    while not worker.is_idle:
        assert worker.pipe.poll(60)
        list(worker.answers())
    counts.clear()
    return counts


def plain(statistic=lambda x: x.sum(), **options):
    return mmc.mc_test(np.ones(3), statistic, lambda r, n: r.random((n, 3)), **QUIET, **options)


def study(**options):
    tests = {"p": lambda x, rng: x * rng.random()}
    grid = {"top": [0.5, 1]}
    return mmc.power_study(
        lambda rng, top: top * rng.random(), tests, grid=grid, nrep=50, **QUIET, **options
    )


def autoregression(**options):
    res = mmc.ARTrend(problems.integrated_series(60), order=4).fit()
    return res.mmc_test("unit_root", nsim=199, **QUIET, **options)


def system(**options):
    res = problems.system(0, 3)
    return res.mmc_test(res.equal_across("x"), nsim=199, max_evals=120, **QUIET, **options)


def logit(**options):
    res = user_models.fitted(user_models.Logit, 0)
    return res.mmc_test("x3 = 0", nsim=39, max_evals=25, **QUIET, **options)


@pytest.mark.parametrize("search", [autoregression, system, logit])
def test_a_search_is_the_same_and_sends_its_experiment_once(search, traffic):
    alone = search()
    assert not traffic
    shared = search(n_jobs=2)
    assert shared.trace.equals(alone.trace) and shared.search == alone.search
    assert np.array_equal(shared.null_distribution, alone.null_distribution)
    assert traffic["residents"] == 1 and traffic["answers"] > 10


def test_a_search_that_stops_early_leaves_nothing_to_the_next(traffic):
    full = system()
    level = (full.pvalue_local + full.trace.pvalue[:15].max()) / 2
    stopped = system(n_jobs=2, stop_above=level)
    assert stopped.stopped_early and stopped.trace.equals(system(stop_above=level).trace)
    assert system(n_jobs=2).trace.equals(full.trace)


def test_tests_and_studies_of_lambdas_are_the_same(traffic):
    assert np.array_equal(plain(n_jobs=2).null_distribution, plain().null_distribution)
    assert traffic.pop("answers")
    assert np.array_equal(study(n_jobs=2).pvalues, study().pvalues)
    assert traffic["answers"]


def test_each_process_draws_the_noise_once(traffic, tmp_path):
    def draw(rng, size):
        with open(tmp_path / str(os.getpid()), "a") as log:
            print(size, file=log)
        return rng.random((size, 3))

    space = {"a": (0, 1), "b": (0, 1)}
    mmc.mmc_test(
        np.ones(3),
        lambda x: x.sum(axis=1),
        draw,
        lambda theta, noise: noise * [theta["a"], theta["b"], 1.5],
        space,
        vectorized=True,
        n_jobs=2,
        **QUIET,
    )
    drawn = [np.loadtxt(path).sum() for path in tmp_path.iterdir()]
    assert len(drawn) == 2 and max(drawn) == 999


@pytest.mark.parametrize("ends", [lambda: os._exit(1), lambda: [][0]])
def test_the_caller_does_the_tasks_of_a_worker_that_fails(ends, traffic):
    caller = os.getpid()
    test = plain(lambda x: x.sum() if os.getpid() == caller else ends(), n_jobs=2)
    assert np.array_equal(test.null_distribution, plain().null_distribution)
    assert traffic["residents"] == 1 and not team._pool().workers


def test_a_bug_in_the_statistic_is_raised(traffic):
    with pytest.raises(KeyError, match="oops"):
        plain(lambda x: {}["oops"] if x[0] < 0.01 else x.sum(), n_jobs=2)
    assert plain(n_jobs=2).pvalue == plain().pvalue


def test_reloading_a_module_ends_the_workers_that_may_have_the_old_one(traffic):
    plain(n_jobs=2)
    [worker] = team._pool().workers
    importlib.reload(colorsys)
    plain(n_jobs=2)
    assert worker.is_lost


def slow_abroad(index, home):
    time.sleep(0.001 if os.getpid() == home else 0.5)
    return index


def test_an_idle_caller_takes_back_the_tasks_of_a_slow_worker(traffic):
    work = functools.partial(slow_abroad, home=os.getpid())
    outputs = []
    tasks = [functools.partial(operator.call, work, index) for index in range(60)]
    team.Team(2).run("naps", tasks, outputs.append, [work])
    assert outputs == list(range(60)) and 0 < traffic["answers"] < 10


def test_work_that_cannot_be_pickled_is_done_here(traffic):
    lock = threading.Lock()
    with pytest.warns(mmc.MMCWarning, match="n_jobs has no effect"):
        test = plain(lambda x: x.sum() + lock.locked(), n_jobs=2)
    assert np.array_equal(test.null_distribution, plain().null_distribution)


def test_workers_start_only_for_enough_work(monkeypatch):
    team.end_workers()
    clock = [0.0]
    monkeypatch.setattr(team.time, "perf_counter", lambda: clock[0])

    def taking(seconds):
        def statistic(x):
            clock[0] += seconds / 999
            return x.sum()

        return statistic

    plain(taking(team.START / 3), n_jobs=2)
    assert not team._pool().workers
    plain(taking(3 * team.START), n_jobs=2)
    assert len(team._pool().workers) == 1


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "backend", ["threading", "multiprocessing", pytest.param("loky", marks=pytest.mark.slow)]
)
def test_joblib_backends_give_the_same_numbers(backend, monkeypatch):
    monkeypatch.setattr(team, "BACKEND", 0.0)
    monkeypatch.setattr(team, "LONG", 0.0)
    monkeypatch.setattr(team, "LONG_TASK", 0.0)
    caller = (os.getpid(), threading.get_ident())
    with joblib.parallel_config(backend=backend):
        assert np.array_equal(plain(n_jobs=2).null_distribution, plain().null_distribution)
        assert np.array_equal(study(n_jobs=2).pvalues, study().pvalues)
        away = plain(lambda x: float((os.getpid(), threading.get_ident()) != caller), n_jobs=2)
    assert away.null_distribution.all()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("long", [0, 1e9], ids=["joblib", "own"])
def test_interrupt_stops_the_workers_of_a_caller_that_lives_on(long, tmp_path):
    script = f"""
import os, pathlib, signal, time, mmcmodels as mmc
signal.signal(signal.SIGINT, signal.default_int_handler)
mmc.engine.team.LONG = {long}
caller = os.getpid()
def slow(x):
    if os.getpid() != caller:
        pathlib.Path({str(tmp_path)!r}, str(os.getpid())).touch()
        time.sleep(60)
    time.sleep(0.002)
    return x
try:
    mmc.mmc_test(0.7, slow, lambda r, n: r.random(n), lambda t, x: x, {{"a": (0, 1)}}, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            deadline = time.monotonic() + 90
            while not list(tmp_path.iterdir()) and time.monotonic() < deadline:
                time.sleep(0.1)
            started = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
            process.send_signal(signal.SIGINT)
            assert b"interrupted" in process.stdout.readline()
            assert started and not psutil.wait_procs(started, timeout=10)[1]
            assert process.poll() is None
        finally:
            process.terminate()


class Terminal(io.StringIO):
    def isatty(self):
        return True


def on_a_terminal(work):
    with contextlib.redirect_stderr(Terminal()) as screen:
        work()
    return screen.getvalue()


def test_a_bar_has_a_total_and_appears_only_on_long_runs(monkeypatch):
    def test(**options):
        return mmc.mc_test(0.5, float, lambda r, n: r.random(n), rng=0, **options)

    monkeypatch.setattr(workers, "PATIENCE", 1e6)
    assert not on_a_terminal(test)
    monkeypatch.setattr(workers, "PATIENCE", 0.0)
    assert not on_a_terminal(lambda: test(progress=False))
    assert "/999 [00:00<" in on_a_terminal(test)
    res = problems.system(0, 3)
    bar = on_a_terminal(lambda: res.mmc_test(res.equal_across("x"), nsim=19, max_evals=30))
    assert "/30 [00:00<" in bar


def test_a_log_gets_a_line_a_minute(capsys, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(workers.time, "monotonic", lambda: clock[0])
    with workers.Progress(None, "draws", 1000) as progress:
        for _ in range(1000):
            clock[0] += 0.125
            progress.advance()
    assert capsys.readouterr().err.splitlines() == [
        "480 draws in 01:00, of 1,000; about 01:05 left",
        "960 draws in 02:00, of 1,000; about 00:05 left",
    ]
