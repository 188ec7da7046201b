"""A study's choices, its program, and the table of variants."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from benchmarks import truths
from bstvar.studies.program import code
from bstvar.studies.study import _Design
from tests.helpers import QUIET

pytestmark = pytest.mark.filterwarnings("ignore:Simulated paths explode")  # unstable draws do


def design(data, state="CPI", **given):
    return _Design(data, "RATE", state, given)


def pandemic(us):
    wild = us.copy()
    wild.loc[["1995Q2", "1995Q3"], "GDP"] = -8.2, 7.5
    return wild


def levels(us):
    return us.assign(GDP=np.exp(us["GDP"].cumsum() / 100), CPI=us["CPI"].cumsum() + 300)


def test_wild_dates_are_named_with_an_argument_that_removes_them(us):
    def notes(**options):
        return " ".join(bstvar.STVAR(pandemic(us), 2, 1, **options).fit_ml(**QUIET).summary().notes)

    said = notes(exclude=["1970Q1"])
    assert "1995Q2 to 1995Q3 (GDP" in said
    exclude = eval(said.split("exclude=")[-1].partition("].")[0] + "]")
    assert {("1970Q1", "1970Q1"), ("1995Q2", "1996Q1")} <= set(exclude)
    assert "1995" not in notes(exclude=exclude)


def test_wild_dates_are_left_out_with_their_lags_unless_the_user_says_otherwise(us):
    assert design(pandemic(us), lags=2).chosen["exclude"].value == [("1995Q2", "1996Q1")]
    assert design(pandemic(us), exclude=[]).model.observations.kept.all()
    assert _Design(pandemic(us), "GDP", "CPI", {}).model.observations.kept[140:150].all()


def test_levels_are_kept_and_a_trending_state_is_differenced(us):
    found = design(levels(us), responses="GDP")
    assert found.steps == {"log": ["GDP"]} and found.question["measure"] == "mean"
    assert found.model.weights.variable == bstvar.MovingAverage("CPI", 4, difference=True)
    assert "100 times logs" in found.table.loc["data", "why"]


def test_a_gstvar_gets_growth_rates_whose_responses_are_summed_back(us):
    found = design(levels(us), None)
    assert_allclose(found.model.data, us[1:], atol=1e-9)
    assert found.question["cumulative"] == ["GDP", "CPI"]


def test_whatever_is_given_wins(us):
    given = {"lags": 1, "errors": "gaussian", "allow_unstable": False, "measure": "last"}
    found = design(us, prior=bstvar.Minnesota(), **given)
    assert (found.table.loc[[*given, "prior"], "why"] == "Given.").all()
    assert (found.model.lags, found.model.errors, found.model.allow_unstable) == (
        1,
        "gaussian",
        False,
    )


def test_rare_events_get_gaussian_errors(us):
    assert (
        design(
            us.assign(RATE=us["RATE"].diff().where(us.index.quarter == 1, 0.0).fillna(0))
        ).model.errors
        == "gaussian"
    )


def test_the_true_state_is_the_likeliest_and_the_band_allows_for_the_choice():
    real, none = (
        [design(truths.sample(seed, "constant", real), ["GDP", "CPI", "RATE"]) for seed in range(6)]
        for real in (True, False)
    )
    assert np.mean([one.states for one in real], axis=0).argmax() == 1
    assert np.mean([one.states for one in none], axis=0).argmax() == 3
    assert real[0].states.sum() == pytest.approx(1) and real[0].question["prob"] == 0.967


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock": "rate of interest"}, "RATE"),
        ({"state": ["CPI", "CPI"]}, "different names"),
        ({"state": "CPU"}, "Did you mean 'CPI'"),
        ({"responses": "GNP"}, "GNP"),
        ({"scale": {"GDP": 1}}, "does not move 'GDP'"),
        ({"horizont": 3}, "horizont"),
        ({"cores": 0}, "cores"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(us, options, message, monkeypatch):
    monkeypatch.setattr("bstvar.fit.posterior.PosteriorFit._sample", None)
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.study(us, **{"shock": "RATE", "state": "CPI", "lags": 1, **options})


def test_every_argument_can_be_written_as_code(us):
    series = us["CPI"].mask(us.index.year < 1961)
    for value in (
        bstvar.Proxy(series, "RATE", common=True),
        bstvar.Signs({"it's": {"RATE": 1}}, horizon=2),
        bstvar.Logistic(bstvar.MovingAverage("CPI", 4, difference=True), min_share=0.15),
        bstvar.Restrictions(common="ar", fixed={"slope": 2.0}),
        {"a": [(us.index[0], "1970")], "b": us.iloc[::50]},
    ):
        again = eval(code(value), {"bstvar": bstvar, "pd": pd})
        assert code(again) == code(value) and type(again) is type(value)
    assert eval(code(series), {"pd": pd}).equals(series)


@pytest.fixture(scope="module")
def done(us):
    options = {"state": ["CPI", "GDP"], "responses": "GDP", "lags": 1, "horizon": 4}
    return bstvar.study(pandemic(us), "RATE", **options, **QUIET)


@pytest.mark.slow
def test_its_program_gives_the_same_answer(done, us):
    space = {"data": pandemic(us)}
    exec(done.code, space)
    assert space["answer"].verdict == done.verdict
    pd.testing.assert_frame_equal(space["answer"].table, done.answer.table)


@pytest.mark.slow
def test_its_report_has_the_variants_the_choices_and_the_program(done, tmp_path):
    page = done.report(tmp_path / "r.html").read_text("utf-8")
    for words in ("Robustness", "with the dates that are left out", "Bonferroni", "model.sample("):
        assert words in page
    table = done.answer.robustness()
    assert table.loc["the answer", "upper"] == done.answer.table.loc["GDP", "upper"]
    assert (
        table.loc["a lag less", "method"] == "not computed"
        and "lags" in table.loc["a lag less", "note"]
    )
    assert len(table.plot().axes[0].get_yticks()) == len(table)


@pytest.mark.slow
def test_ctrl_c_keeps_the_posterior(us, monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bstvar.answers.ask._second", pressed)
    with pytest.warns(bstvar.BstvarWarning, match="interrupted"):
        cut = bstvar.study(us, "RATE", state="CPI", lags=1, horizon=2, **QUIET)
    assert cut.verdict == "cannot tell" and cut.fit.diagnose().ok and "fit is kept" in str(cut)


@pytest.mark.slow
def test_the_rows_agree_with_real_refits(us):
    def answer(lags=2, **options):
        halves = bstvar.Restrictions(fixed={"slope": 4.0, "location": 1.0})
        model = bstvar.STVAR(
            us,
            lags,
            weights=bstvar.Logistic("CPI"),
            restrictions=halves,
            allow_unstable=True,
            **options,
        )
        dates = {"low": ("1990", "2005"), "high": ("1974", "1980")}
        asked = {"responses": "GDP", "scale": {"RATE": 1}, "dates": dates, "draws": 2000}
        return model.sample(starts=4, **QUIET).answer("RATE", 4, challenge=False, **asked, **QUIET)

    table, ends = answer().robustness(), ["difference", "lower", "upper"]
    width = np.diff(table.loc["the answer", ends[1:]].to_numpy(float)).item()
    name = table.query("method == 'reweighted draws'").index[0]
    refits = {name: answer(exclude=[name.removeprefix("without ")]), "a lag less": answer(1)}
    for row, refit in refits.items():
        assert_allclose(
            table.loc[row, ends].to_numpy(float), refit.table.loc["GDP", ends], atol=0.1 * width
        )
    assert abs(table.loc[name, "difference"] - table.loc["the answer", "difference"]) > 0.05 * width


@pytest.mark.slow
@pytest.mark.parametrize(
    "question",
    [
        {"measure": "last"},
        {"measure": "mean"},
        {"between": "signs"},
        {"multiplier": ("GDP", "RATE")},
    ],
)
def test_every_kind_of_question_has_its_projection(done, question):
    asked = {"responses": "GDP", "challenge": False, "draws": 200, **question, **QUIET}
    rows = done.fit.answer("RATE", 3, **asked).robustness()
    assert rows.loc["local projection", "lower"] < rows.loc["local projection", "upper"]
    assert (rows["method"] != "not computed").sum() == len(rows) - 1  # there is no lag less


def test_a_point_estimate_has_no_table(point):
    with pytest.raises(bstvar.InputError, match="no band"):
        point.answer("RATE", 1, repetitions=2, **QUIET).robustness()


def test_prior_sensitivity_moves_every_setting_of_the_tuned_prior(us):
    model = bstvar.STVAR(us, 2, weights=bstvar.Logistic("CPI"), prior=bstvar.TunedMinnesota())
    pinned = model.bound_prior.pinned
    looser = pinned._with_tightness(2 * pinned.tightness)
    names = ("regime_spread", "sum_of_coefficients", "initial_observation", "lag_decay")
    ratios = [getattr(looser, name) / getattr(pinned, name) for name in names]
    assert_allclose(ratios, [2, 8.55, 8.55, 0.646], rtol=1e-3)
