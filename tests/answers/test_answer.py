"""The verdict on whether a response differs between regimes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import bstvar
from bstvar.answers import second_models
from bstvar.answers.answer import Answer
from bstvar.answers.evidence import Evidence, Second
from bstvar.answers.question import Question
from bstvar.answers.shocks import Shock
from bstvar.answers.states import State
from bstvar.structural.comparison import Comparison
from tests.helpers import QUIET, TRUTH, noise, short_run, simulated
from tests.properties.table import fit_of, over_the_table

FEW = {"draws": 300, **QUIET}


def halves(rows=300):
    """The true fit of a model whose regimes each hold for half of the sample."""
    first = 1.0 * (np.arange(rows) < rows // 2)
    weights, data, errors = np.c_[first, 1 - first], np.zeros((rows, 2)), noise(rows, 2)
    for t in range(1, rows):
        m = int(weights[t, 1])
        shock = np.linalg.cholesky(TRUTH["covariance"][m]) @ errors[t]
        data[t] = TRUTH["intercept"][m] + TRUTH["ar"][m][0] @ data[t - 1] + shock
    frame = pd.DataFrame(data, columns=["x", "y"])
    outside = bstvar.Exogenous(np.r_[weights, np.tile([0.0, 1.0], (10, 1))])
    return bstvar.STVAR(frame, 1, weights=outside).fix(**TRUTH)


def summed(regime, horizon):
    """A regime's responses to a first shock that moves x by 1, summed over the horizons."""
    impact, ar = np.array(TRUTH["covariance"][regime][0]), np.array(TRUTH["ar"][regime][0])
    return sum(np.linalg.matrix_power(ar, h) for h in range(horizon + 1)) @ impact / impact[0]


@pytest.fixture(scope="module")
def fit():
    return halves().model.sample(500, starts=12, **QUIET)


def drawn(means, states="ab"):
    """Draws of each state's effect on two variables, with a standard deviation of 1."""
    values = noise(4000, 2 * len(states)).reshape(-1, len(states), 1, 2) + np.array(means)[:, None]
    coords = {"state": list(states), "horizon": [0], "response": ["x", "y"]}
    return Comparison(xr.DataArray(values, coords, ("draw", *coords)), "sum", True)


def answer_of(own, other=None, prob=0.9, **more):
    states = [State(name, name, np.zeros(1), name) for name in own.curves["state"].values]
    question = Question(shock="x", horizon=0, random_seed=0, prob=prob)
    more.setdefault("challenge", other and Second(["fat tails"], None, other))
    return Answer(Evidence(halves().model, question, Shock("x", "x", 1.0), states, own, **more))


def said(answer):
    return " ".join(str(answer).split())


@pytest.mark.parametrize(
    ("own", "other", "verdict"),
    [
        ([5, 0], [4, 0], "differs"),
        ([5, 5], [0, 4], "differs"),
        ([5, 0], [1, 0], "fragile"),
        ([5, 0], [-5, 0], "fragile"),
        ([5, 0], [0, 5], "fragile"),
        ([2.55, 0], [5, 0], "no evidence"),  # a pointwise band ends at 2.33, a joint one at 2.76
    ],
)
def test_a_finding_must_survive_for_the_same_variable_and_sign(own, other, verdict):
    answer = answer_of(drawn([own, [0, 0]]), drawn([other, [0, 0]]))
    assert answer.verdict == verdict and f"Verdict: {verdict}." in str(answer)


def test_no_evidence_says_how_large_a_difference_is_possible():
    answer = answer_of(drawn([[1, -1], [0, 0]]))
    upper, lower = answer.table.loc["x", "upper"], answer.table.loc["y", "lower"]
    assert upper == pytest.approx(1 + 1.949 * np.sqrt(2), abs=0.15)
    assert f"{upper:.3g} for x and {-lower:.3g} for y is still" in " ".join(str(answer).split())


def test_three_regimes_share_one_band():
    answer = answer_of(drawn([[0, 0], [0, 0], [6, 0]], "abc"))
    table = answer.table
    assert table.index.levels[0].tolist() == ["a less b", "a less c", "b less c"]
    # The studentized range of three means, at the level 0.9 ** (1 / 2), is 3.30.
    np.testing.assert_allclose((table["upper"] - table["lower"]) / 2, 3.30, atol=0.2)
    assert answer.verdict == "differs" and "x (b less c)" in " ".join(str(answer).split())
    assert len(answer.plot().axes) == 2 * 7


def test_a_challenge_that_failed_settles_nothing():
    own = drawn([[5, 0], [0, 0]])
    failed = answer_of(own, challenge=Second(["fat tails"], None, own, "R-hat is 2."))
    assert failed.verdict == "cannot tell" and "R-hat is 2." in " ".join(str(failed).split())


def test_sizes_come_from_the_unpooled_model_and_the_verdict_from_the_pooled_one():
    pooled, wide = drawn([[0.5, 0], [0, 0]]), drawn([[6, 0], [0, 0]])
    answer = answer_of(pooled, is_pooled=True, unpooled=Second(["wide"], None, wide))
    assert answer.verdict == "no evidence" and "for x leaves out zero, but" in said(answer)
    assert answer.table.loc["x", ["difference", "pooled"]].tolist() == pytest.approx(
        [6, 0.5], abs=0.1
    )
    assert f"as large as {answer.table.loc['x', 'upper']:.3g} for x" in said(answer)
    assert "too narrow" not in said(answer)
    swapped = answer_of(wide, is_pooled=True, unpooled=Second(["wide"], None, pooled))
    assert swapped.verdict == "differs" and "for x holds zero" in said(swapped)
    other = Second(["wide"], None, drawn([[-1, 0], [0, 0]]))
    assert answer_of(wide, is_pooled=True, unpooled=other).verdict == "fragile"


@pytest.mark.parametrize("fault", [None, "R-hat is 2."])
def test_without_an_unpooled_model_the_band_may_be_too_narrow(fault):
    own = drawn([[0.5, 0], [0, 0]])
    answer = answer_of(own, is_pooled=True, unpooled=fault and Second(["wide"], None, own, fault))
    assert answer.verdict == "no evidence" and "pooled" not in answer.table
    assert "may be too narrow" in said(answer) and (fault or "challenge=True") in said(answer)


def test_a_probability_keeps_its_digits():
    assert "a joint 99.5% band" in said(answer_of(drawn([[0, 0], [0, 0]]), prob=0.995))


@pytest.mark.parametrize(
    ("options", "expected", "words"),
    [
        ({}, lambda m: summed(m, 3), "summed from impact to 3 periods later"),
        ({"measure": "mean"}, lambda m: summed(m, 3) / 4, "averaged from impact"),
        ({"measure": "last"}, lambda m: summed(m, 3) - summed(m, 2), "as it stands 3 periods"),
        (
            {"measure": "last", "cumulative": "y"},
            lambda m: summed(m, 3),
            "cumulative response of y",
        ),
    ],
)
def test_a_question_names_its_variable_and_its_measure(options, expected, words):
    asked = {"dates": [20, 200], "scale": {"x": 1.0}, "responses": "y", **options, **QUIET}
    answer = halves().answer("x", 3, **asked)
    assert answer.table.index.tolist() == ["y"] and words in said(answer)
    assert answer.table.values[0, :2] == pytest.approx([expected(0)[1], expected(1)[1]])


@pytest.mark.parametrize(("between", "other"), [("signs", -2.0), ("sizes", 0.5)])
def test_signs_and_sizes_are_compared_per_unit(between, other):
    """y follows the last x only where that is positive, and x is standard normal noise."""
    model = bstvar.STVAR(halves().model.data, 1, weights=bstvar.Threshold("x"))
    ar = [[[[0, 0], [0, 0]]], [[[0, 0], [1, 0]]]]
    fit = model.fix(intercept=np.zeros((2, 2)), ar=ar, covariance=[np.eye(2)] * 2, thresholds=[0.0])
    answer = fit.answer("x", 1, between=between, scale={"x": 2}, repetitions=2000, **QUIET)

    def effect(by):  # E max(e + by, 0) - E max(e, 0)
        return (by * norm.cdf(by) + norm.pdf(by) - norm.pdf(0)) / by

    assert answer.table.loc["y"].values[:2] == pytest.approx([effect(2), effect(other)], abs=0.005)
    assert f"moves x by 2 or {other:g} on impact" in said(answer)
    assert "impact is proportional to the shock by construction" in said(answer)
    assert "For x the effects are the same by construction" in said(answer)


def test_signs_are_the_same_by_construction_where_no_shock_moves_the_weights():
    answer = halves().answer("x", 3, between="signs", regime=2, **QUIET)
    assert "the same by construction for a rise and a cut" in said(answer)
    assert "hits in regime 2 (150 dates" in said(answer) and not answer.table["difference"].any()


def test_a_rare_regime_is_not_padded_with_the_others_dates():
    rare = 1.0 * (np.arange(900) // 20 == 20)
    model = bstvar.STVAR(noise(900, 1), 1, weights=bstvar.Exogenous(np.c_[1 - rare, rare]))
    fit = model.fix(intercept=[0, 0], ar=[0.1, 0.9], covariance=[1, 1])
    assert "regime 2 (20 dates, with a mean weight of 1.00)" in said(fit.answer(1, 0, **QUIET))


def test_a_pair_is_a_stretch_and_a_list_is_named_with_its_gaps():
    table = halves().answer("x", 1, dates=[(20, 29), [200, 209], [40, 41, 60]], **QUIET).table
    pairs = ["20 to 29 less 200 & 209", "20 to 29 less 3 dates from 40 to 60"]
    assert table.index.get_level_values("pair").unique().tolist()[:2] == pairs
    assert "early (10 dates" in said(
        halves().answer("x", 1, dates={"early": (20, 29), "late": 200})
    )


def test_a_held_variable_has_no_effect_and_no_noise():
    fit = simulated("logistic", 300).model.find_MAP(starts=2, **QUIET).bootstrap(40, **QUIET)
    first, second = fit.model.names
    answer = fit.answer(first, 3, hold=second, repetitions=200, challenge=False, **QUIET)
    assert not answer.table.iloc[1].any() and "Monte Carlo" not in said(answer)


def test_a_point_fit_has_the_closed_form_and_no_verdict():
    options = {"dates": {"early": [20, 30], "late": 200}, "scale": {"x": 1.0}, **QUIET}
    answer = halves().answer("x", 3, repetitions=4, **options)
    assert answer.verdict == "cannot tell" and "fit.bootstrap()" in str(answer)
    expected = np.c_[summed(0, 3), summed(1, 3), summed(0, 3) - summed(1, 3)]
    np.testing.assert_allclose(answer.table[["early", "late", "difference"]], expected, atol=1e-6)
    ratio = halves().answer("x", 3, multiplier=("y", "x", 2.0), repetitions=4, **options).table
    assert ratio.loc["y", "late"] == pytest.approx(2 * summed(1, 3)[1] / summed(1, 3)[0])


def test_the_shock_has_one_size_in_both_regimes():
    table = halves().answer("x", 0, size=-2, **QUIET).table
    typical = np.sqrt([0.4, 1.2]).mean()
    assert table.loc["x"].tolist() == pytest.approx([-2 * typical, -2 * typical, 0], abs=0.01)


def test_soft_weights_still_give_each_regime_its_dates():
    fit = simulated("logistic", 300)
    soft = fit.model.fix(**{**fit.params, "slope": 0.4})
    assert soft.transition_weights().max() < 0.85
    answer = soft.answer(1, 2, threshold=0.9, repetitions=4, **QUIET)
    assert str(answer).count("(15 dates") == 2 and answer.table.notna().all(axis=None)
    flat = fit.model.fix(**{**fit.params, "slope": 0.01})
    assert "hardly differ" in str(flat.answer(1, 2, repetitions=4, **QUIET))


def test_dates_whose_future_is_unknown_are_left_out():
    with pytest.warns(bstvar.BstvarWarning, match="last 2 histories are left out"):
        answer = halves().answer("x", 12, repetitions=2, **QUIET)
    assert "regime 2 (148 dates" in " ".join(str(answer).split())


def test_one_regime_has_nothing_to_compare(us):
    answer = bstvar.STVAR(us, 1, 1).fit_ml(**QUIET).answer("RATE", 2, repetitions=2, **QUIET)
    assert answer.verdict == "cannot tell" and "regimes=2" in " ".join(str(answer).split())
    assert len(answer.plot().axes) == len(answer.table) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock": ["x", "y"]}, "for one shock"),
        ({"dates": [20]}, "two or more different dates"),
        ({"dates": [20, 200], "regime": [1, 2]}, "either regimes or dates"),
        ({"regime": 1}, "two or more regimes"),
        ({"multiplier": "x"}, "two variables and a ratio"),
        ({"size": 0}, "must not be 0"),
        ({"responses": "z"}, "z"),
        ({"measure": "peak"}, "measure"),
        ({"between": "dates"}, "between"),
        ({"between": "signs", "regime": [1, 2]}, "Give one regime"),
        ({"multiplier": ("y", "x"), "responses": "x"}, "names its own response"),
        ({"dates": {"lower": 20, "upper": 200}}, "names a column"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(options, message):
    with pytest.raises(bstvar.InputError, match=message):
        halves().answer(**{"shock": "x", "horizon": 2, **options})


def test_a_failed_diagnosis_cannot_tell():
    answer = short_run(halves().model, draws=150).answer("x", 2, **QUIET)
    assert answer.verdict == "cannot tell" and "failed its diagnosis" in str(answer)
    assert answer.challenge is None


@pytest.mark.slow
def test_a_weak_instrument_cannot_tell(fit):
    proxy = bstvar.Proxy(noise(300, 1, seed=5), "x")
    with pytest.warns(bstvar.BstvarWarning, match="is weak"):
        answer = fit.answer("proxy", 2, identification=proxy, repetitions=2, **FEW)
    assert answer.verdict == "cannot tell" and "stronger instrument" in " ".join(
        str(answer).split()
    )


@pytest.mark.slow
def test_a_real_difference_survives_one_challenge_for_all_shocks(fit):
    options = {"scale": {"x": 1.0}, **FEW}
    unchallenged = fit.answer("x", 3, challenge=False, **options)
    assert unchallenged.challenge is None and "unchallenged" in str(unchallenged)
    answer = fit.answer("x", 3, **options)
    assert answer.verdict == unchallenged.verdict == "differs"
    truth, table = summed(0, 3) - summed(1, 3), answer.table
    for model in ("", "challenge "):
        assert ((table[f"{model}lower"] < truth) & (truth < table[f"{model}upper"])).all()
    assert isinstance(answer.challenge.model.prior, bstvar.TunedMinnesota)
    assert fit.answer("x", 1, multiplier=("y", "x"), **FEW).challenge is answer.challenge


@pytest.mark.slow
def test_ctrl_c_stops_the_challenge_and_keeps_nothing(fit, monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bstvar.inference.posterior.nuts.run", pressed)
    kept = len(fit._second_fits)
    with pytest.raises(KeyboardInterrupt):
        fit.answer("x", 1, draws=300, random_seed=2, progressbar=False)
    assert len(fit._second_fits) == kept


def test_shocks_that_variances_identify_are_matched_by_their_impact():
    model, impact = halves().model, np.array([[1.0, 0.3], [-0.5, 1.0]])
    own, other = (
        model.fix(**TRUTH | {"covariance": [impact @ impact.T, impact * ratios @ impact.T]})._draws
        for ratios in ([4.0, 2.0], [2.0, 4.0])
    )
    scheme = bstvar.Heteroskedastic()
    assert second_models.counterpart("shock_1", own, other, scheme) == "shock_2"


def test_a_shock_that_a_scheme_names_keeps_its_name_in_the_challenge():
    model = halves().model
    rules = bstvar.Restrictions(common="impact")
    draws = (
        bstvar.STVAR(model.data, weights=model.weights, restrictions=rules)
        .find_MAP(starts=2, **QUIET)
        ._draws
    )
    proxy = bstvar.Proxy(noise(300, 2)[:, 0], "x")
    assert second_models.counterpart("proxy", draws, draws, proxy) == "proxy"


@pytest.mark.slow
def test_under_the_tuned_prior_the_stated_band_holds_a_difference_that_pooling_hides():
    model, prior = halves().model, bstvar.TunedMinnesota(regime_spread=0.02)
    fit = bstvar.STVAR(model.data, weights=model.weights, prior=prior).sample(starts=4, **QUIET)
    table, truth = fit.answer("x", 3, scale={"x": 1.0}, **FEW).table, summed(0, 3) - summed(1, 3)
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert not ((table["pooled lower"] < truth) & (truth < table["pooled upper"])).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bstvar.BstvarWarning")  # these are draws from the prior
@over_the_table((True, True))
def test_every_model_answers_with_the_girf_at_its_dates(case):
    fit, options = fit_of(case), {"repetitions": 4, "cores": 1, **QUIET}
    answer = fit.answer(1, 2, scale={"GDP": 1.0}, **options)
    assert answer.verdict == "cannot tell" and "Verdict" in str(answer)
    first, sample = answer._evidence.states[0], fit.model.observations
    assert sample.kept[first.positions].all()
    girf = fit.girf(
        1, 2, dates=sample.timeline.labels(first.positions), impulse={"GDP": 1.0}, **options
    )
    expected = girf.draws.sum("horizon").median("draw")[0, :3]
    np.testing.assert_allclose(answer.table.iloc[:3, 0], expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shock", "scheme"),
    [
        ("up", bstvar.Signs({"up": {"x": 1, "y": 1}})),
        ("x", bstvar.LongRun()),
        ("shock_1", bstvar.Heteroskedastic()),
        ("proxy", bstvar.Proxy(noise(300, 2)[:, 0] + 0.3 * noise(300, 1, seed=5)[:, 0], "x")),
    ],
    ids=["signs", "long run", "variances", "proxy"],
)
def test_every_identification_is_challenged(fit, shock, scheme):
    # Signs leave a wide set of responses, so only their narrower bands leave out zero.
    prob = 0.5 if shock == "up" else 0.9
    answer = fit.answer(shock, 3, identification=scheme, prob=prob, **FEW)
    table = answer.table
    assert answer.verdict == "differs"
    assert ((table["lower"] < table["challenge"]) & (table["challenge"] < table["upper"])).all()


@pytest.mark.slow
def test_a_bootstrap_of_shocks_that_the_likelihood_identifies_is_challenged():
    model = halves().model
    model = bstvar.STVAR(
        model.data, weights=model.weights, restrictions=bstvar.Restrictions(common="impact")
    )
    fit = model.fit_ml(starts=12, **QUIET).bootstrap(200, **QUIET).name_shocks(["one", "two"])
    answer = fit.name_regimes(["early", "late"]).answer("one", 3, **QUIET)
    table = answer.table
    assert answer.verdict == "differs" and "early regime" in table
    assert ((table["lower"] < table["challenge"]) & (table["challenge"] < table["upper"])).all()
