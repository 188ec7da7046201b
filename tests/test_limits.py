"""Nothing that a user can ask ends the process, and nothing is chosen in silence."""

import inspect
import subprocess
import sys
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.cli.flags import parser
from bstvar.support.parallel import Workers
from tests.helpers import QUIET

HUGE = 10**15
NO_COUNTS = {"random_seed", "header", "solution"}


def counts_of(function):
    """The arguments that take a whole number, and no other kind of number."""
    return [
        name
        for name, argument in inspect.signature(function).parameters.items()
        if argument.annotation in (int, int | None) and name not in NO_COUNTS
    ]


def test_every_count_has_a_limit(us, point, posterior):
    model = bstvar.STVAR(us, 1, weights=bstvar.Logistic("CPI"))
    needs = {
        "shock": "RATE",
        "data": us,
        "periods": 2,
        "variable": "CPI",
        "window": 2,
        "start": "2005",
    }
    needs |= {"models": {"a": model}, "parameter": "alpha[1]", "variables": ["CPI"]}
    functions = [getattr(bstvar, name) for name in bstvar.__all__]
    for owner in (model, point, posterior):
        functions += [
            getattr(owner, name)
            for name in dir(type(owner))
            if name[0] != "_" and inspect.isfunction(getattr(type(owner), name))
        ]
    tried = []
    for function in functions:
        if not callable(function) or (
            inspect.isclass(function) and issubclass(function, BaseException)
        ):
            continue
        arguments = inspect.signature(function).parameters
        required = [
            n for n, a in arguments.items() if a.default is a.empty and a.kind < a.VAR_POSITIONAL
        ]
        for name in counts_of(function) if set(required) <= set(needs) else ():
            given = {one: needs[one] for one in required} | {name: HUGE}
            try:
                found = function(**given)
                if isinstance(found, bstvar.Weights):
                    bstvar.STVAR(us, weights=found)
            except bstvar.InputError:
                tried.append(name)
            else:
                pytest.fail(f"{function.__qualname__} took {name}={HUGE}")
    assert len(tried) > 60


@pytest.mark.parametrize(
    "job",
    [
        lambda fit: fit.model.sample(tune=10**6),
        lambda fit: fit.model.find_MAP(starts=10**6),
        lambda fit: fit.girf(identification=bstvar.Signs({"p": {"RATE": 1}}), draws=10**6),
        lambda fit: fit.girf(histories="stationary", regime=1, history_count=10**7),
        lambda fit: bstvar.TVPVAR(fit.model.data, 60),
        lambda fit: bstvar.STVAR(fit.model.data, 4, prior=bstvar.TunedMinnesota(lag_decay=1000)),
    ],
)
def test_what_would_take_days_is_refused(point, job):
    with pytest.raises(bstvar.InputError):
        job(point)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_an_error_that_leaves_the_old_file_whole(point, tmp_path):
    point.save(path := tmp_path / "fit.nc")
    before = path.read_bytes()
    program = f"""
import resource, bstvar
fit = bstvar.load({str(path)!r})
resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before) // 2},) * 2)
try:
    fit.save({str(path)!r})
except bstvar.InputError as error:
    print(error)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert "Cannot write" in run.stdout
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_second_try_runs_on_an_executor_that_remembers_results():
    class Remembering(Executor):
        def __init__(self):
            self.known = {}

        def submit(self, function, *arguments):
            future = Future()
            if self.known:
                future.set_result(function(*arguments))
            else:
                future.set_exception(OSError("for a moment"))
            return self.known.setdefault(arguments, future)

    assert list(Workers(executor=Remembering()).map(abs, [-1], "")) == [1]


def test_a_repeated_flag_adds_up_or_is_refused(capsys):
    words = "fit d.csv --out f --exclude 1980 --exclude 2008 2009 --fix a=1 --fix b=2 --lags 2"
    args = parser().parse_args(words.split())
    assert (args.exclude, dict(args.fix)) == (["1980", "2008", "2009"], {"a": 1, "b": 2})
    for more in ("--lags 3", "--fix a=3", "--sheet x --sheet y"):
        with pytest.raises(SystemExit):
            parser().parse_args(f"{words} {more}".split())
        assert "given twice" in capsys.readouterr().err


@pytest.mark.slow
def test_rounding_is_not_tested_as_a_difference(us):
    models = {"a": bstvar.STVAR(us, 2, 1), "b": bstvar.STVAR(us[["RATE", "GDP", "CPI"]], 2, 1)}
    trial = bstvar.backtest(models, "1995Q1", 2, 30, "ml", starts=2, **QUIET)
    assert trial.summary()["scores"][["p_rmse", "p_score"]].isna().all(axis=None)


def test_select_order_warns_where_the_dates_make_the_choice(us):
    with pytest.warns(bstvar.BstvarWarning, match="BIC.*common_sample=True"):
        bstvar.select_order(us["1980":], range(1, 9), 1, **QUIET)
    assert bstvar.select_order(us["1980":], range(1, 9), 1, common_sample=True, **QUIET)[
        "bic"
    ].idxmin() == (1, 1)


@pytest.mark.parametrize("kind", [bstvar.Logistic, bstvar.Exponential, bstvar.Threshold])
def test_the_sign_of_the_state_does_not_change_the_tuned_prior(us, kind):
    up, down = (
        bstvar.STVAR(us * [1, 1, sign], 2, weights=kind("RATE"), prior=bstvar.TunedMinnesota())
        for sign in (1, -1)
    )
    assert up.bound_prior.pinned.regime_spread == down.bound_prior.pinned.regime_spread


def test_a_forecast_from_the_past_is_that_of_the_data_up_to_then(point):
    options = {"paths": 200, **QUIET}
    shorter = bstvar.GSTVAR(point.model.data[:"2008Q3"], point.model.lags).fix(**point.params)
    one, expected = point.forecast(3, dates=["2008Q4"], **options), shorter.forecast(3, **options)
    assert_allclose(one.paths, expected.paths, atol=1e-7)
    assert one.estimate["time"].equals(expected.estimate["time"]) and "backtest" in one.notes[-1]
    many = point.forecast(3, dates=[("2008Q1", "2008Q4")], **options)
    assert many.interval().dims == ("origin", "horizon", "response", "bound")
    assert_allclose(many.interval().isel(origin=-1), one.interval())
    assert np.array_equal(many.estimate["time"][-1], one.estimate["time"])
    assert len(many.summary()) == many.estimate.size and "horizon 3" in many.plot().get_suptitle()
