import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bstvar
from bstvar.cli.commands import _model, main
from bstvar.cli.flags import parser
from tests.data.downloads import write_downloads


@pytest.fixture
def table(us, tmp_path):
    us.to_csv(path := tmp_path / "data.csv")
    return path


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "bstvar", "fit", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--regimes" in run.stdout
    assert "numpy" not in run.stderr


@pytest.mark.parametrize("method", ["ml", "MAP", "nuts"])
@pytest.mark.filterwarnings("default::bstvar.exceptions.BstvarWarning")
def test_fit_saves_what_it_prints(table, capsys, method):
    out = table.with_name("fit.nc")
    flags = f"--columns GDP CPI --method {method} --draws 20 --chains 1 --starts 24 --seed 1"
    assert main(["fit", str(table), "--out", str(out), *flags.split()]) == 0
    shown, fit = capsys.readouterr(), bstvar.load(out)
    assert fit.method == method.upper()
    assert shown.out == f"{fit.summary()}\n"
    assert ("bstvar: warning: Do not rely" in shown.err) == (method == "nuts")


@pytest.mark.parametrize(
    ("flags", "method", "expected"),
    [
        ("--regimes 1 --volatility garch", "ML", {"volatility": bstvar.GARCH()}),
        ("--model msvar --prior-duration 8 --method map", "MAP", {"prior_duration": 8}),
        (
            "--regimes 1 --volatility stochastic",
            "NUTS",
            {"volatility": bstvar.StochasticVolatility()},
        ),
        ("--model tvpvar --drift 0.01", "NUTS", {"drift": 0.01}),
    ],
)
@pytest.mark.filterwarnings("default::bstvar.exceptions.BstvarWarning")
@pytest.mark.slow
def test_the_rival_models_are_fitted_and_reopen(us, tmp_path, monkeypatch, flags, method, expected):
    monkeypatch.chdir(tmp_path)
    us[["GDP", "CPI"]].tail(60).to_csv("data.csv")
    flags += " --draws 10 --chains 1 --starts 4 --seed 1"
    assert main(["fit", "data.csv", "--out", "fit.nc", *flags.split()]) == 0
    fit = bstvar.load("fit.nc")
    assert fit.method == method
    assert {name: fit.model.settings[name] for name in expected} == expected


@pytest.mark.slow
def test_report_writes_beside_the_fit(point, tmp_path, capsys):
    point.save(tmp_path / "fit.nc")
    flags = ["--horizon", "1", "--shocks", "GDP", "--no-challenge"]
    assert main(["report", str(tmp_path / "fit.nc"), *flags]) == 0
    assert capsys.readouterr().out == (
        "Verdict: cannot tell. This fit cannot tell whether the effect of the GDP shock differs "
        "between regime 1 and regime 2.\n"
    )
    assert "given parameters" in (tmp_path / "fit.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv --out f.nc", "absent.csv"),
        ("fit data.csv --out f.nc --lags 0", "lags must be"),
        ("fit data.csv --out f.nc --columns GNP", "GNP"),
        ("fit data.csv --out f.nc --weights logistic", "--switch"),
        ("fit data.csv --out f.nc --model msvar --weights trend", "--weights does not go"),
        ("fit data.csv --out f.nc --model msvar --volatility garch", "--volatility does not go"),
        ("fit data.csv --out f.nc --model tvpvar --regimes 2", "--regimes does not go"),
        ("fit data.csv --out f.nc --model tvpvar --volatility garch", "is stochastic"),
        ("fit data.csv --out f.nc --drift 0", "--drift does not go"),
        ("fit data.csv --out f.nc --volatility stochastic --method ml", "--method nuts"),
        ("fit data.csv --out data.csv", "would overwrite"),
        ("fit data.csv --out absent/f.nc", "does not exist"),
        ("fit gap.csv --out f.nc", "--interpolate"),
        ("fit gap.csv data.csv --out data.csv", "would overwrite"),
        ("fit data.csv gap.csv --out f.nc", "--columns 'data | GDP' 'gap | GDP'"),
        ("fit data.csv --out f.nc --frequency Y", "--aggregate 'mean'"),
        ("fit data.csv --out f.nc --frequency Y --aggregate sum GDP=mean", "by column"),
        ("fit data.csv --out f.nc --log GDP", "out of --log"),
        ("fit data.csv --out f.nc --sheet data.csv=One", "leave out --sheet"),
        ("report data.csv", "not a saved bstvar fit"),
    ],
)
def test_bad_input_gives_one_message(us, table, monkeypatch, capsys, command, message):
    monkeypatch.chdir(table.parent)
    us.drop(us.index[50]).to_csv("gap.csv")
    assert main(command.split()) == 1
    shown = capsys.readouterr()
    assert (shown.out, shown.err.count("\n")) == ("", 1)
    assert message in shown.err
    assert sorted(path.name for path in table.parent.iterdir()) == ["data.csv", "gap.csv"]


@pytest.mark.slow
def test_fit_bootstraps_and_names_the_regimes(table):
    flags = "--columns GDP CPI --weights threshold --switch CPI --bootstrap 5 --seed 1 --starts 24"
    flags += " --names high low --names-by CPI"
    assert main(["fit", str(table), "--out", str(table.with_name("f.nc")), *flags.split()]) == 0
    params = bstvar.load(table.with_name("f.nc")).params
    assert (params.sizes["draw"], params["regime"].values.tolist()) == (5, ["low", "high"])


@pytest.mark.slow
def test_a_whole_study_runs_from_the_command_line(us, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shock = us["RATE"].diff().fillna(0).rename("surprise")
    us.assign(crisis=1.0 * (us.index == "2008Q4")).to_csv("data.csv")
    shock.to_csv("instrument.csv")
    flags = "--weights logistic --switch GDP --average 4 --average-standardize --method map"
    flags += " --fix slope=1.5 location=0 --exog crisis --trend --seasonal --exclude 1980..1981Q1"
    assert main(["fit", "data.csv", "--out", "fit.nc", *flags.split()]) == 0
    model = bstvar.load("fit.nc").model
    assert (model.names, model.regressors.names[:2]) == (tuple(us), ["crisis", "trend"])
    assert model.exclude == ["1980Q1", "1980Q2", "1980Q3", "1980Q4", "1981Q1"]
    flags = "--proxy instrument.csv surprise RATE --horizon 2 --multiplier GDP RATE 1"
    flags += " --given RATE 2010Q1 1.5 --future crisis=0"
    assert main(["report", "fit.nc", *flags.split()]) == 0
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert all(text in page for text in ("The surprise shock", "multiplier", "effective sample"))
    assert "is left out" not in page


def test_the_tuned_prior_is_a_flag_that_maximum_likelihood_refuses(table, capsys):
    out = table.with_name("fit.nc")
    command = ["fit", str(table), "--out", str(out), "--regimes", "1", "--prior", "tuned"]
    assert main(command) == 1
    assert "--method map or nuts" in capsys.readouterr().err
    assert main([*command, "--method", "map"]) == 0
    assert "The prior is tuned to the data" in capsys.readouterr().out
    assert isinstance(bstvar.load(out).model.prior, bstvar.TunedMinnesota)


@pytest.mark.slow
@pytest.mark.filterwarnings("default::bstvar.exceptions.BstvarWarning")
def test_two_commands_lead_from_three_downloads_to_a_report(us, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gdp, cpi, rate = write_downloads(us)
    command = "fit GDPC1.csv CPIAUCSL.csv FEDFUNDS.csv --frequency Q --growth GDPC1 --log CPIAUCSL"
    command += " --aggregate CPIAUCSL=mean FEDFUNDS=last --difference FEDFUNDS"
    command += " --columns GDPC1 FEDFUNDS --weights logistic --switch CPIAUCSL --average 4"
    command += " --average-difference --prior tuned --method map --starts 4 --cores 1 --seed 1"
    assert main([*command.split(), "--out", "fit.nc"]) == 0
    model = bstvar.load("fit.nc").model
    changes = {"GDPC1": 100 * np.log(gdp).diff(), "FEDFUNDS": rate.resample("QS").last().diff()}
    expected = pd.DataFrame(changes).to_period("Q").iloc[5:]
    assert model.data.index.equals(expected.index)
    np.testing.assert_allclose(model.data, expected, atol=1e-9)
    inflation = 25 * np.log(cpi.resample("QS").mean()).diff(4).to_period("Q")
    np.testing.assert_allclose(model.weights.variable[expected.index], inflation[expected.index])

    capsys.readouterr()
    assert main(["report", "fit.nc", "--horizon", "1", "--cores", "1", "--seed", "1"]) == 0
    verdicts = capsys.readouterr().out.splitlines()
    assert [line.partition(".")[0] for line in verdicts] == ["Verdict: cannot tell"] * 2
    assert "FEDFUNDS" in verdicts[1]
    assert "report is left out" not in (tmp_path / "fit.html").read_text("utf-8")


@pytest.mark.parametrize("apart", ["--columns GDP CPI", "--exog RATE"])
def test_an_outside_switch_is_averaged_as_a_variable_would_be(table, apart):
    flags = "--regimes 2 --weights logistic --switch RATE --switch-lag 2 --average 4"
    flags += " --average-difference --average-standardize --exclude 1980Q2 --out f.nc"
    inside, outside = (
        _model(parser().parse_args(["fit", str(table), *f"{flags} {more}".split()]))
        for more in ("", apart)
    )
    assert outside.names == ("GDP", "CPI")
    np.testing.assert_allclose(
        outside.transition.signal.observed, inside.transition.signal.observed, atol=1e-9
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("default::bstvar.exceptions.BstvarWarning")
def test_one_command_leads_from_three_downloads_to_a_study(us, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_downloads(us)
    command = "study GDPC1.csv CPIAUCSL.csv FEDFUNDS.csv --frequency Q --aggregate mean --seed 1"
    command += " --growth GDPC1 CPIAUCSL --shock FEDFUNDS --state CPIAUCSL --responses GDPC1"
    command += " --lags 1 --horizon 4 --scale FEDFUNDS=-0.25 --no-challenge"
    assert main(command.split()) == 0
    printed, folder = " ".join(capsys.readouterr().out.split()), tmp_path / "bstvar-study"
    assert printed.startswith("Verdict:") and "lags: 1. Given." in printed
    assert "'FEDFUNDS': -0.25" in (folder / "study.py").read_text("utf-8")
    assert "a lag more" in (folder / "report.html").read_text("utf-8")
    assert bstvar.load(folder / "posterior.nc").model.names == ("GDPC1", "CPIAUCSL", "FEDFUNDS")

    command = "report bstvar-study/posterior.nc --shocks FEDFUNDS --horizon 2 --between signs"
    assert main([*command.split(), "--responses", "GDPC1", "--no-challenge"]) == 0
    assert "a rise and a cut" in capsys.readouterr().out
