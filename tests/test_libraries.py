"""bstvar beside the libraries that it stands on."""

import gc
import threading
from pathlib import Path

import joblib
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from statsmodels.datasets import macrodata
from threadpoolctl import threadpool_info, threadpool_limits

import bstvar
from bstvar.support import compat
from bstvar.support.garbage import uncollected
from bstvar.support.parallel import one_blas_thread
from tests.helpers import QUIET, noise, short_run


@pytest.fixture(scope="module")
def linear(us):
    return bstvar.GSTVAR(us, 1, 1).sample(chains=2, **QUIET)


@pytest.mark.filterwarnings("ignore:Duplicate dimension names")
def test_arviz_works_on_our_draws_and_the_users_xarray_code_is_as_it_was(linear):
    assert "ar[1, 1, GDP, CPI]" in compat.arviz().summary(linear.idata).index
    assert linear.idata["posterior"]["ar"].sel(variable="CPI").size == 2 * 1000 * 3
    own = xr.Dataset({"a": (("x", "variable"), [[1, 2]])})
    assert own.to_array().dims == ("variable", "x", "variable")
    assert own.to_dataarray().dims == ("variable", "x", "variable")
    # xarray is retiring to_array, so ArviZ will come to call its successor.
    as_arviz = eval("own.to_dataarray()", {"__name__": "arviz_plots", "own": own})
    assert as_arviz.dims[0] == ("variable" if compat._is_old() else "data_variable")


def test_xarrays_warnings_blame_the_users_own_line():
    compat.arviz()
    with pytest.warns(UserWarning, match="Duplicate dimension") as caught:
        xr.Dataset({"a": ("variable", [1])}).to_array()
    assert not [one for one in caught if "bstvar" in Path(one.filename).parts]
    assert xr.Dataset().to_array.__func__.__module__.startswith("xarray.")


def test_two_threads_leave_the_garbage_collector_on(monkeypatch):
    # The second starts while the first has it off, and the first ends once the second has looked.
    first, is_enabled = uncollected(), gc.isenabled
    first.__enter__()
    monkeypatch.setattr(
        gc, "isenabled", lambda: (is_enabled(), first.__exit__(None, None, None))[0]
    )
    with uncollected():
        pass
    assert is_enabled()


@pytest.mark.quick
def test_blas_gets_its_threads_back_when_the_first_fit_ends_first():
    entered, first_done = threading.Event(), threading.Event()

    def second():
        with one_blas_thread():
            entered.set()
            first_done.wait()

    thread = threading.Thread(target=second)
    with threadpool_limits(2, "blas"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        with one_blas_thread():
            thread.start()
            entered.wait()
        first_done.set()
        thread.join()
        assert [pool["num_threads"] for pool in threadpool_info()] == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_joblibs_multiprocessing_gives_the_local_result(us):
    model = bstvar.GSTVAR(us, 1, 1)
    local = model.fit_ml(**QUIET)
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert model.fit_ml(**QUIET).params.identical(local.params)


def test_a_comparison_on_few_draws_asks_for_more(us):
    fits = [short_run(bstvar.GSTVAR(us, lags, 1), draws=10) for lags in (1, 2)]
    with pytest.raises(bstvar.InputError, match=r"has 20\. Sample again with more draws"):
        bstvar.compare(fits, refits=0)


def test_loo_pit_is_uniform_only_if_the_model_is_right(linear):
    right = bstvar.GSTVAR(noise(200, 2), 1, 1).sample(chains=2, **QUIET).loo_pit(random_seed=1)
    assert np.abs(right.estimate - stats.norm.cdf(noise(200, 2)[1:])).mean() < 0.04
    assert right.summary()["p_value"].min() > 0.05
    wrong = linear.loo_pit(random_seed=1)
    assert wrong.summary().loc["RATE", "p_value"] < 0.01
    assert len(wrong.plot().axes) == 3


def test_the_shipped_table_is_statsmodels(us):
    theirs = macrodata.load_pandas().data
    assert np.array_equal(us["GDP"], 100 * np.log(theirs["realgdp"]).diff()[1:])
    assert np.array_equal(us["CPI"], 100 * np.log(theirs["cpi"]).diff()[1:])
    assert np.array_equal(us["RATE"], theirs["tbilrate"][1:])
