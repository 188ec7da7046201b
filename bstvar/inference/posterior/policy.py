"""What to run next, decided from the evidence alone. Work counts, not time, so seeds repeat."""

from enum import Enum, auto
from typing import NamedTuple

from bstvar.inference.posterior.diagnosis import (
    INCURABLE,
    LEAST_ESS,
    MOST_DIVERGENT,
    MOST_R_HAT,
    Mixing,
)

BEYOND_HELP = 0.05  # a divergent share that no further run brings within the limit
# A further run may cost this much, about five minutes on two cores. A gradient costs its rows times
# its parameters, plus an overhead.
_MOST_WORK = 2.5e11
_LEAST_GROWTH, _MOST_GROWTH, _LONGEST = 1.5, 4.0, 12.0  # of the chains' length
_LEAST_EFFICIENCY = 0.6  # a short run seldom meets the largest weights, so it overstates this
# Gradients for each draw. With no wall in the way, a draw takes about 15.
_MOST_AT_WALL, _SLOW, _VERY_SLOW = 48, 64, 120


class Policy(NamedTuple):
    """The limits that a run must meet, and how often it may be extended or repeated."""

    retries: int = 2
    most_r_hat: float = MOST_R_HAT
    least_ess: float = LEAST_ESS
    most_divergent: float = MOST_DIVERGENT
    needs_labels: bool = True
    """If not, only what does not depend on the regimes' labels is judged."""
    quick_look: int = 2000
    """Whoever asks for fewer draws in all gets one run, and no trial."""


class Step(Enum):
    TRIAL = auto()
    """A short run, to see what the edge of the stable region does to the chains."""
    RUN = auto()
    """A pilot, and then the draws."""
    EXTEND = auto()
    """The same chains go on, and are thinned to as many draws as before."""
    REPEAT = auto()
    """New draws from where the chains stand, with smaller steps."""
    COMPARE = auto()
    """Sample the model with one regime, and score both."""


class Stop(Enum):
    PASSED = auto()
    HOPELESS = auto()
    """A trial has shown that the wall makes a full run not worth the wait."""
    ONE_REGIME = auto()
    MODEL_AT_FAULT = auto()
    OUT_OF_EFFORT = auto()


class Plan(NamedTuple):
    step: Step
    past_wall: bool = False
    """Whether to sample without the edge of the stable region, and reweigh the draws."""
    length: float = 1.0
    """The iterations of a chain, for each draw that is kept."""
    target_accept: float | None = None
    """The acceptance rate that a `REPEAT` aims at."""
    retries: int = 0
    """The number of retries that have been used."""


class Situation(NamedTuple):
    """What is known before any run."""

    is_quick_look: bool = False
    may_pass_wall: bool = False
    """The wall is within reach, and the model has a density beyond it."""
    is_near_wall: bool = False
    needs_wall: bool = False
    """Relative-density weights have no meaning beyond it, so allow_unstable is no cure."""
    finds_own_dates: bool = False
    """No switching variable tells the regimes apart."""


class Evidence(NamedTuple):
    """What the latest run showed."""

    mixing: Mixing
    steps: float = 15.0
    """Gradients for each iteration."""
    target_accept: float = 0.9
    work: float = 0.0
    """The cost of a run with one iteration for each draw, in the units of `_MOST_WORK`."""
    efficiency: float = 1.0
    """The share of draws past the wall that their reweighing leaves in effect."""
    at_wall: bool = False
    wall_diverges: bool = False
    """Whether enough draws lie near the wall to explain divergences."""
    modes_agree: bool = True
    modes_are_smooth: bool = True
    regimes_fail: bool = False
    """Whether a regime is thin, or labels swap, by more than a better run could change."""
    one_regime_suffices: bool | None = None
    """None until that has been compared."""


def first_plan(situation: Situation, policy: Policy, length: float = 1.0) -> Plan:
    if not situation.is_quick_look and situation.may_pass_wall:
        return Plan(Step.TRIAL, True, length)
    return _with_wall(situation, policy, length)


def _with_wall(situation: Situation, policy: Policy, length: float) -> Plan:
    is_risky = situation.is_near_wall and policy.retries and not situation.is_quick_look
    return Plan(Step.TRIAL if is_risky else Step.RUN, False, length)


def _after_trial(plan: Plan, found: Evidence, situation: Situation, policy: Policy) -> Plan | Stop:
    if plan.past_wall and found.efficiency <= _LEAST_EFFICIENCY:
        return _with_wall(situation, policy, plan.length)
    # With no cure to offer, chains that run smoothly get more patience.
    is_patient = situation.needs_wall and found.mixing.divergent <= INCURABLE
    if not plan.past_wall and found.at_wall and found.steps > (_VERY_SLOW if is_patient else _SLOW):
        return Stop.HOPELESS
    return plan._replace(step=Step.RUN)


def _lacking(found: Evidence, policy: Policy) -> float:
    """How many times as long the chains would have to be. R-hat less 1 falls as the ESS grows."""
    mixing = found.mixing
    return max(
        policy.least_ess / max(min(mixing.ess_bulk, mixing.ess_tail), 1),
        (mixing.r_hat - 1) / (policy.most_r_hat - 1),
        0.0 if found.modes_agree else 2.0,
    )


def _retry(plan: Plan, found: Evidence, situation: Situation, policy: Policy) -> Plan | Stop:
    """Longer chains against poor mixing, and smaller steps against divergences."""
    lacking, divergent = _lacking(found, policy), found.mixing.divergent
    if found.regimes_fail:
        return Stop.MODEL_AT_FAULT
    if plan.retries >= policy.retries or divergent > BEYOND_HELP:
        return Stop.OUT_OF_EFFORT
    growth = min(_LEAST_GROWTH * lacking, _MOST_GROWTH) if lacking > 1 else 1.0
    length = max(plan.length, min(round(float(plan.length * growth), 1), _LONGEST))
    retry = Plan(Step.EXTEND, plan.past_wall, length, None, plan.retries + 1)
    cost = length - plan.length
    if divergent > policy.most_divergent or not found.modes_are_smooth:
        caution = 3 if divergent < 3 * policy.most_divergent else 5
        accept = 1 - (1 - found.target_accept) / caution
        length = min(length, 2 * plan.length)  # smaller steps often cure the mixing too
        retry, cost = (
            retry._replace(step=Step.REPEAT, length=length, target_accept=accept),
            2 * length,
        )
        # Where allow_unstable is a quick cure, a slow repeat is not worth the wait.
        is_slow = not situation.needs_wall and cost * found.steps > _MOST_AT_WALL
        if found.wall_diverges and (divergent > INCURABLE or is_slow):
            return Stop.MODEL_AT_FAULT
    return retry if cost > 0 and cost * found.work <= _MOST_WORK else Stop.OUT_OF_EFFORT


def decide(plan: Plan, found: Evidence, situation: Situation, policy: Policy) -> Plan | Stop:
    """Return the plan that follows this one, or the reason to stop."""
    if plan.step is Step.TRIAL:
        return _after_trial(plan, found, situation, policy)
    lacking, divergent = _lacking(found, policy), found.mixing.divergent
    is_smooth = divergent <= policy.most_divergent and found.modes_are_smooth
    if lacking <= 1 and is_smooth and not found.regimes_fail:
        return Stop.PASSED
    if situation.is_quick_look:
        return Stop.OUT_OF_EFFORT
    if found.one_regime_suffices:
        return Stop.ONE_REGIME
    retry = _retry(plan, found, situation, policy)
    # Regimes that are not there make chains wander and diverge. Ask before a long wait.
    is_far_off = isinstance(retry, Stop) or lacking > _MOST_GROWTH or divergent > INCURABLE / 2
    is_suspect = found.regimes_fail or (situation.finds_own_dates and is_far_off)
    if is_suspect and policy.needs_labels and found.one_regime_suffices is None:
        return plan._replace(step=Step.COMPARE)
    return retry
