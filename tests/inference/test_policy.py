"""Every branch of the sampling loop's decisions, without sampling."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bstvar.inference.posterior.diagnosis import Mixing
from bstvar.inference.posterior.policy import (
    Evidence,
    Plan,
    Policy,
    Situation,
    Step,
    Stop,
    decide,
    first_plan,
)

RUN, TRIAL, PAST = Plan(Step.RUN), Plan(Step.TRIAL), Plan(Step.TRIAL, past_wall=True)
PLAIN, NEAR, OWN_DATES = Situation(), Situation(is_near_wall=True), Situation(finds_own_dates=True)


def seen(r_hat=1.0, ess=1000, divergent=0.0, **more):
    return Evidence(Mixing(r_hat, ess, ess, divergent), **more)


@pytest.mark.parametrize(
    ("situation", "retries", "plan"),
    [
        (PLAIN, 2, RUN),
        (NEAR, 2, TRIAL),
        (NEAR, 0, RUN),
        (Situation(may_pass_wall=True), 0, PAST),
        (Situation(True, True, True), 2, RUN),
    ],
)
def test_a_trial_comes_first_only_near_the_wall(situation, retries, plan):
    assert first_plan(situation, Policy(retries)) == plan


@pytest.mark.parametrize(
    ("plan", "found", "situation", "after"),
    [
        (PAST, seen(efficiency=0.9), NEAR, Plan(Step.RUN, past_wall=True)),
        (PAST, seen(efficiency=0.3), NEAR, TRIAL),
        (PAST, seen(efficiency=0.3), PLAIN, RUN),
        (TRIAL, seen(at_wall=True, steps=100), NEAR, Stop.HOPELESS),
        (TRIAL, seen(at_wall=True, steps=30), NEAR, RUN),
        (TRIAL, seen(steps=100), NEAR, RUN),
        (TRIAL, seen(at_wall=True, steps=100), Situation(needs_wall=True), RUN),
        (TRIAL, seen(1, 9, 0.1, at_wall=True, steps=99), Situation(needs_wall=True), Stop.HOPELESS),
    ],
)
def test_what_follows_a_trial(plan, found, situation, after):
    assert decide(plan, found, situation, Policy()) == after


@pytest.mark.parametrize(
    ("found", "length"),
    [
        (seen(ess=380), 1.6),
        (seen(ess=200), 3),
        (seen(1.02), 3),
        (seen(1.5), 4),
        (seen(modes_agree=False), 3),
    ],
)
def test_chains_go_on_by_as_much_as_they_lack(found, length):
    assert decide(RUN, found, PLAIN, Policy()) == Plan(Step.EXTEND, length=length, retries=1)


@pytest.mark.parametrize(
    ("found", "accept", "length"),
    [
        (seen(divergent=0.003, target_accept=0.85), 0.95, 1),
        (seen(divergent=0.009, target_accept=0.95), 0.99, 1),
        (seen(modes_are_smooth=False, target_accept=0.85), 0.95, 1),
        (seen(1.1, divergent=0.003, target_accept=0.85), 0.95, 2),
    ],
)
def test_divergences_get_smaller_steps(found, accept, length):
    plan = decide(RUN._replace(past_wall=True), found, PLAIN, Policy())
    assert plan == Plan(Step.REPEAT, True, length, pytest.approx(accept), 1)


@pytest.mark.parametrize(
    ("plan", "found", "situation", "stop"),
    [
        (RUN, seen(1.009, 401, 0.002), PLAIN, Stop.PASSED),
        (RUN, seen(1.1), Situation(is_quick_look=True), Stop.OUT_OF_EFFORT),
        (RUN._replace(retries=2), seen(1.1), PLAIN, Stop.OUT_OF_EFFORT),
        (RUN._replace(length=12), seen(1.1), PLAIN, Stop.OUT_OF_EFFORT),
        (RUN, seen(1.1, work=1e12), PLAIN, Stop.OUT_OF_EFFORT),
        (RUN, seen(divergent=0.2), PLAIN, Stop.OUT_OF_EFFORT),
        (RUN, seen(divergent=0.03, wall_diverges=True), PLAIN, Stop.MODEL_AT_FAULT),
        (RUN, seen(divergent=0.003, wall_diverges=True, steps=40), PLAIN, Stop.MODEL_AT_FAULT),
        (RUN, seen(regimes_fail=True, one_regime_suffices=False), PLAIN, Stop.MODEL_AT_FAULT),
        (RUN, seen(1.1, one_regime_suffices=True), OWN_DATES, Stop.ONE_REGIME),
    ],
)
def test_each_stop_has_its_reason(plan, found, situation, stop):
    assert decide(plan, found, situation, Policy()) is stop


@pytest.mark.parametrize(
    ("found", "situation", "step"),
    [
        (seen(regimes_fail=True), PLAIN, Step.COMPARE),
        (seen(1.1), OWN_DATES, Step.COMPARE),
        (seen(divergent=0.015), OWN_DATES, Step.COMPARE),
        (seen(1.015), OWN_DATES, Step.EXTEND),
        (seen(1.1), PLAIN, Step.EXTEND),
        (seen(1.1, one_regime_suffices=False), OWN_DATES, Step.EXTEND),
    ],
)
def test_one_regime_is_tried_before_a_long_wait(found, situation, step):
    assert decide(RUN, found, situation, Policy()).step is step


def test_another_policy_has_other_limits_and_compares_nothing():
    policy = Policy(most_r_hat=1.05, least_ess=100, most_divergent=0.02, needs_labels=False)
    assert decide(RUN, seen(1.04, 150, 0.01), OWN_DATES, policy) is Stop.PASSED
    assert decide(RUN, seen(1.5), OWN_DATES, policy).step is Step.EXTEND


@given(st.data(), st.builds(Situation, *[st.booleans()] * 5), st.integers(0, 4))
def test_the_loop_ends_whatever_the_evidence(data, situation, retries):
    figures = st.tuples(st.floats(1, 2), st.floats(0, 900), st.floats(0, 0.06))
    plan, compared = first_plan(situation, Policy(retries)), None
    for _ in range(4 + retries):  # two trials, a run, a comparison and the retries
        compared = False if plan.step is Step.COMPARE else compared
        more = {"efficiency": data.draw(st.floats(0, 1)), "regimes_fail": data.draw(st.booleans())}
        found = seen(*data.draw(figures), **more, one_regime_suffices=compared)
        if isinstance(plan := decide(plan, found, situation, Policy(retries)), Stop):
            break
    assert isinstance(plan, Stop)
