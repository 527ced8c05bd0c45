import copy
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mmcmodels as mmc
from mmcmodels.core import storage
from tests.core import saved
from tests.data.test_inputs import SAME
from tests.zoo import TESTABLE, clean

HERE = Path(__file__).parent


def round_trip(value, **objects):
    file = io.BytesIO()
    value.save(file)
    file.seek(0)
    return mmc.load(file, **objects)


def test_everything_saves_pickles_and_copies():
    for name, value in saved.objects().items():
        for again in (round_trip(value), pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
            assert type(again) is type(value) and str(again) == str(value), name
            assert saved.fingerprint(again) == saved.fingerprint(value), name


def test_tests_give_the_same_numbers_in_a_new_process(tmp_path):
    expected = []
    for case in TESTABLE:
        res = case.fit(clean(), time="date")
        res.save(tmp_path / f"{case}.npz")
        (tmp_path / f"{case}.pickle").write_bytes(pickle.dumps(res))
        expected += [case.pvalues(res)] * 2
    script = """
import json, pathlib, pickle, sys, mmcmodels as mmc
from tests.zoo import TESTABLE
def both(stem):
    return mmc.load(f"{stem}.npz"), pickle.loads(pathlib.Path(f"{stem}.pickle").read_bytes())
print(json.dumps([c.pvalues(res) for c in TESTABLE for res in both(f"{sys.argv[1]}/{c}")]))
"""
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path], cwd=HERE.parents[1])
    np.testing.assert_allclose(json.loads(output), expected, rtol=1e-9)


@pytest.mark.parametrize("folder", sorted(HERE.glob("format*")), ids=lambda path: path.name)
def test_files_of_every_format_still_load(folder):
    for name, numbers in json.loads((folder / "expected.json").read_text()).items():
        value = mmc.load(folder / f"{name}.npz")
        np.testing.assert_allclose(saved.fingerprint(value), numbers, rtol=1e-9, err_msg=name)
        assert str(value)
    assert mmc.load(folder / "MARegression.npz").mmc_test("x = 0", rng=0).certified


def test_the_current_format_has_saved_files():
    assert (HERE / f"format{storage.FORMAT}").is_dir()


@pytest.mark.parametrize("form", SAME)
def test_every_form_of_data_survives(form):
    change, options = SAME[form]
    for model in (
        mmc.MARegression.from_formula("y ~ x", change(clean()), **options),
        mmc.CMR(saved.line, change(clean()), ["x"], {"a": (0, 99), "b": (-5, 5)}, **options),
    ):
        again = round_trip(model)
        assert np.array_equal(again.endog, model.endog) and again.sample.span == model.sample.span


def test_later_changes_to_the_data_do_not_reach_the_saved_model():
    y = clean().y.to_numpy(copy=True)
    res = mmc.MARegression(y, np.ones(len(y))).fit()
    y[:] = 0
    assert round_trip(res).resid.equals(res.resid)


def test_predict_after_loading_needs_only_the_callers_functions():
    def half(values):
        return values / 2

    power, data = 2, clean().assign(group=pd.Categorical(["u", "v"] * 18))
    res = mmc.OLS.from_formula("y ~ center(half(x)) + I(z**power) + group", data).fit()
    del power
    pd.testing.assert_series_equal(round_trip(res).predict(data[:3]), res.predict(data[:3]))

    def elsewhere(loaded):
        def half(values):
            return values**2

        return loaded.predict(clean().assign(group="u"))

    other = round_trip(mmc.OLS.from_formula("y ~ half(x)", data).fit())
    with pytest.raises(mmc.MMCError, match="not the one that was fitted"):
        elsewhere(other)


def test_what_cannot_be_imported_is_asked_for():
    class Local(mmc.OLS):
        pass

    def moment(params, data):
        return data.y - params["a"]

    for res, name, value in (
        (Local.from_formula("y ~ x", clean()).fit(), "Local", Local),
        (mmc.CMR(moment, clean(), ["x"], {"a": (0, 99)}).fit(), "moment", moment),
    ):
        with pytest.raises(mmc.MMCError, match=rf"load\(fname, {name}=...\)"):
            round_trip(res)
        assert round_trip(res, **{name: value}).resid.equals(res.resid)


def test_failed_save_leaves_the_good_file(tmp_path, monkeypatch):
    res, path = TESTABLE[0].fit(clean()), tmp_path / "fit"
    res.save(path)
    good = path.read_bytes()

    def fill_the_disk(file, **members):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        res.save(path)
    assert path.read_bytes() == good and list(tmp_path.iterdir()) == [path]


def test_newer_and_damaged_files(tmp_path, monkeypatch):
    res, path = TESTABLE[0].fit(clean()), tmp_path / "fit"
    with monkeypatch.context() as future:
        future.setattr(storage, "FORMAT", storage.FORMAT + 1)
        res.save(path)
        pickled = pickle.dumps(res)
    for call in (lambda: mmc.Results.load(path), lambda: pickle.loads(pickled)):
        with pytest.raises(mmc.MMCError, match="newer mmcmodels"):
            call()
    whole = path.read_bytes()
    for content in (b"", whole[:200], b"date,y\n", whole[:100] + bytes(100) + whole[200:]):
        path.write_bytes(content)
        with pytest.raises(mmc.MMCError, match="damaged"):
            mmc.load(path)
