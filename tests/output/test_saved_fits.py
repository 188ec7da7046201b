import json
from dataclasses import dataclass
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bstvar
from bstvar.support import compat
from tests.helpers import FAMILIES, QUIET, short_run, simulated

SAVED = Path(__file__).parents[1] / "saved"


def assert_reopens(fit, path):
    fit.save(path)
    loaded = bstvar.load(path)
    girfs = [f.girf(horizon=3, repetitions=4, draws=10, **QUIET).draws for f in (fit, loaded)]
    xr.testing.assert_identical(*girfs)
    xr.testing.assert_identical(fit.params, loaded.params)
    pd.testing.assert_frame_equal(fit.model.data, loaded.model.data)
    assert repr(loaded.summary()) == repr(fit.summary())
    return loaded


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_every_family_and_kind_of_fit_reopens(tmp_path, name):
    model = simulated(name, 600).model
    fits = [model.fit_ml(starts=24, **QUIET), model.find_MAP(starts=24, **QUIET), short_run(model)]
    for fit in [*fits, model.fix(**fits[0].params)]:
        loaded = assert_reopens(fit, tmp_path / "fit.nc")
        table = "modes" if fit.method == "NUTS" else "solutions"
        pd.testing.assert_frame_equal(
            getattr(fit, table), getattr(loaded, table), check_index_type=False
        )


def test_settings_of_every_shape_reopen(us, tmp_path):
    prior = bstvar.Minnesota(own_lag={"GDP": 0.0}, center=us.mean(), scale=np.ones(3), pooling=True)
    restrictions = bstvar.Restrictions(
        zero_ar={"equation": "GDP", "variable": ["CPI"]}, fixed={"slope": 2}
    )
    model = bstvar.STVAR(
        us,
        weights=bstvar.Logistic(us["CPI"].rolling(4, 1).mean(), 1),
        prior=prior,
        restrictions=restrictions,
    )
    fit = model.find_MAP(starts=24, **QUIET)
    fit.save(tmp_path / "fit.nc")
    again = bstvar.load(tmp_path / "fit.nc").model.find_MAP(starts=24, **QUIET)
    xr.testing.assert_identical(fit.params, again.params)


def test_predictive_groups_are_kept_and_arviz_opens_the_file(us, tmp_path):
    fit = short_run(bstvar.GSTVAR(us.reset_index(drop=True), 1, 1))
    fit.sample_posterior_predictive(**QUIET)
    loaded = compat.groups(assert_reopens(fit, tmp_path / "fit.nc").idata)
    for name, group in compat.groups(fit.idata).items():
        xr.testing.assert_equal(group, loaded[name])
    assert "ar" in compat.arviz().from_netcdf(tmp_path / "fit.nc")["posterior"]


@pytest.mark.parametrize("writer", ["pymc5", "pymc6"])
@pytest.mark.quick
def test_format_version_1_opens(writer):
    point, posterior = (
        bstvar.load(SAVED / f"v1_{kind}_{writer}.nc") for kind in ("point", "posterior")
    )
    assert point.versions["pymc"].startswith(writer[-1])
    assert point.loglik == pytest.approx(point.solutions["loglik"][1], abs=1e-8)
    assert point.solution(2).loglik == pytest.approx(point.solutions["loglik"][2], abs=1e-8)
    assert (point.model.weights.lag, point.model.prior.tightness, point.random_seed) == (1, 0.2, 1)
    assert point.model.restrictions.common == ("ar",)
    assert str(point.model.data.index[-1]) == "2009Q3"
    last = posterior.model.fix(**posterior.params.isel(chain=-1, draw=-1))
    assert float(posterior.idata["log_likelihood"]["y"][-1, -1].sum()) == pytest.approx(last.loglik)
    assert not posterior.diagnose().ok
    assert posterior.girf(horizon=2, **QUIET).interval().notnull().all()


@pytest.mark.quick
def test_damaged_foreign_and_newer_files_get_a_plain_message(point, tmp_path):
    point.save(path := tmp_path / "fit.nc")
    content = path.read_bytes()
    number = point.model.data.to_numpy()[5, 0].tobytes()
    for faulty, message in [
        (content[: len(content) // 2], "truncated or damaged"),
        (content.replace(number, bytes(8)), "truncated or damaged"),
        (b"", "truncated or damaged"),
        (b"date,GDP\n", "not a saved bstvar fit"),
    ]:
        (tmp_path / "faulty.nc").write_bytes(faulty)
        with pytest.raises(bstvar.InputError, match=message):
            bstvar.load(tmp_path / "faulty.nc")
    point.params.to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(bstvar.InputError, match="not a saved bstvar fit"):
        bstvar.load(tmp_path / "other.nc")
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] += 1
    with pytest.raises(bstvar.InputError, match="newer bstvar"):
        bstvar.load(path)
    with pytest.raises(bstvar.InputError, match="No such file"):
        bstvar.load(tmp_path / "absent.nc")


def test_a_failed_save_leaves_the_earlier_file_whole(point, tmp_path, monkeypatch):
    point.save(path := tmp_path / "fit.nc")
    before = path.read_bytes()

    def fill_the_disk(temporary, content):
        temporary.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(bstvar.InputError, match="No space left"):
        point.save(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_weight_function_that_holds_code_is_refused(us, tmp_path):
    @dataclass(frozen=True, eq=False)
    class WithCode(bstvar.TimeTrend):
        function: object = print

    fit = bstvar.STVAR(us[["GDP"]], weights=WithCode()).fit_ml(**QUIET)
    with pytest.raises(bstvar.InputError, match="holds no code"):
        fit.save(tmp_path / "fit.nc")


@pytest.mark.parametrize("name", ["exogenous", "series"])
def test_format_version_1_keeps_the_meaning_that_its_labels_had(name):
    # Written from labels that version 1 ignored: columns named 2 and 1, and dates as "1959 Q2".
    fit = bstvar.load(SAVED / f"v1_labels_{name}.nc")
    assert fit.loglik == pytest.approx(fit.solutions["loglik"][1], abs=1e-8)


@pytest.mark.parametrize("name", ["bootstrap", "impact", "markov", "drift"])
def test_format_version_2_opens_whole(name):
    fit = bstvar.load(SAVED / f"v2_{name}.nc")
    saved = json.loads((SAVED / "v2_expected.json").read_text("utf-8"))[name]
    volatility = fit.volatility()
    assert (type(fit.model).__name__, fit.method) == (saved["class"], saved["method"])
    assert fit.params["regime"].values.tolist() == saved["regimes"]
    assert volatility.draws.sizes["draw"] == saved["draws"]
    # It depends on the data, the weights, the parameters and any states.
    assert volatility.estimate.mean("time").values == pytest.approx(saved["volatility"], rel=1e-9)
    assert fit.residuals().values.ravel()[-2:] == pytest.approx(saved["last residual"], rel=1e-9)


def test_format_version_2_keeps_how_it_standardized_an_average():
    fit = bstvar.load(SAVED / "v2_average.nc")
    assert fit.loglik == pytest.approx(fit.solutions["loglik"][1], abs=1e-8)


def test_format_version_2_says_when_its_garch_was_another_model():
    with pytest.warns(bstvar.BstvarWarning, match="Fit fit.model again"):
        fit = bstvar.load(SAVED / "v2_independent_garch.nc")
    assert fit.params["arch"].notnull().all()


def test_format_version_3_keeps_what_the_data_chose_for_the_prior():
    fit = bstvar.load(SAVED / "v3_tuned.nc")
    assert fit.loglik == pytest.approx(fit.solutions["loglik"][1], abs=1e-8)
    assert repr(fit.model.prior) == "TunedMinnesota(tightness=0.25)"
    assert fit.model.exclude == ["1959Q2", "1980Q2"]
    assert fit.model.bound_prior.pinned.regime_spread == 0.0994
    # The mode's curvature holds the whole prior.
    assert fit.standard_errors()["ar"].values.ravel()[0] == pytest.approx(0.121375, rel=1e-4)
