"""Whether a posterior sample can be believed, in numbers and in words."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bstvar.inference.posterior import cures, wall
from bstvar.inference.posterior.model_faults import Obstacles
from bstvar.inference.posterior.one_regime import Gain, convergence_without_labels
from bstvar.inference.posterior.parts import LEAST_SHARE, worst_part
from bstvar.model.draws import Draws
from bstvar.model.latent import without_paths
from bstvar.model.parts.volatility.stochastic import LOG_H
from bstvar.model.specification import Specification, prior_notes
from bstvar.support.compat import convergence
from bstvar.support.tables import Summary, Table, number

MOST_R_HAT, LEAST_ESS, MOST_DIVERGENT, LEAST_BFMI = 1.01, 400, 0.002, 0.3
MOST_THIN_DRAWS, MOST_SWAPPED, MOST_SHARE_ERROR = 0.25, 0.05, 0.1
INCURABLE = 0.02  # a divergent share that smaller steps seldom bring within the limit
STOPPED = "stopped_early"  # the sampler's statistic that marks the draws of a trial run
INTERRUPTED = "interrupted"  # and the one that marks those of a run that Ctrl-C ended
FULL_RUN = 2000  # draws; whoever asks for fewer wants a quick look
_THIN, _SWAPPED = "draws with a thin regime", "draws with swapped labels"
_SHARES, _DIVERGENT = "error of the modes' shares", "divergent share"
_WATCHED_DATES = 12
_SIMPLER = "fewer regimes or lags, or a tighter prior"
_LONGER = f"Raise draws; if that does not help, try {_SIMPLER}."


def _watched_states(draws: Draws) -> pd.DataFrame:
    """log h at evenly spaced dates. Given it and the parameters, drift is drawn exactly."""
    if LOG_H not in draws.params:
        return pd.DataFrame(index=range(len(draws)))
    sample = draws.model.observations
    rows = np.unique(np.linspace(0, len(sample.explained) - 1, _WATCHED_DATES).astype(int))
    dates = sample.timeline.labels(sample.explained[rows])
    names = [f"{LOG_H}[{name}, {date}]" for name in sample.names for date in dates]
    return pd.DataFrame(draws.params[LOG_H][..., rows].reshape(len(draws), -1), columns=names)


def convergence_table(draws: Draws) -> pd.DataFrame:
    """R-hat and ESS of each parameter, and of some latent states; NaN for what is fixed."""
    frame = without_paths(draws).frame().join(_watched_states(draws))
    moving = frame.loc[:, np.ptp(frame, axis=0) > 1e-12 * frame.abs().max()]
    found = convergence(moving.to_numpy().reshape(*draws.shape, -1))
    found |= {name: np.floor(found[name]) for name in ("ess_bulk", "ess_tail")}
    return pd.DataFrame(found, moving.columns).reindex(frame.columns)


class Mixing(NamedTuple):
    """The worst parameter's figures."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergent: float

    @classmethod
    def worst(cls, table: pd.DataFrame, diverging: np.ndarray) -> "Mixing":
        lowest = table.min()
        return cls(table["r_hat"].max(), lowest["ess_bulk"], lowest["ess_tail"], diverging.mean())

    @property
    def agrees(self) -> bool:
        return self.r_hat <= MOST_R_HAT

    @property
    def is_long_enough(self) -> bool:
        return min(self.ess_bulk, self.ess_tail) >= LEAST_ESS

    @property
    def is_smooth(self) -> bool:
        return self.divergent <= MOST_DIVERGENT


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Summary):
    """The checks of a posterior sample. It prints, and exports like a summary.

    Attributes
    ----------
    table : DataFrame
        For each check its ``value``, ``limit``, ``verdict`` and ``advice``.
    cure : dict
        Where the model is at fault, the one argument to change, with its new value. Else empty.
    """

    table: Table
    cure: dict[str, object] = field(default_factory=dict)
    _no_second_regime: str = ""
    """The sentence that says so, if that is the result."""
    _holds_without_labels: bool = False
    """Whether only the regimes fail, and what does not depend on their labels has converged."""

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return bool((self.table["verdict"] == "ok").all())


def _about_modes(modes: pd.DataFrame) -> tuple[float, str]:
    """How far the modes' shares may be off, and how they were found."""
    if "laplace_share" not in modes:
        return 0.0, "No search for other modes was made."
    sampled = modes["share"].dropna()
    error = modes["laplace_share"].iloc[len(sampled) :].sum()
    if len(modes) == 1:
        return 0.0, "The search found one mode that carries mass."
    found = f"The draws combine {len(sampled)} modes, with shares "
    found += ", ".join(f"{share:.0%}" for share in sampled)
    if modes["bfmi"].count() == 1 and modes["share_se"].count():
        disputed = "The chains seldom move between them, so compare laplace_share in fit.modes."
        return error + modes["share_se"].max(), f"{found}. {disputed}"
    if modes["bfmi"].count() == 1:
        return error, f"{found}. The chains move between them."
    error += modes["share_se"].iloc[: len(sampled)].fillna(1.0).max()
    return error, f"{found}, weighed by bridge sampling. See fit.modes."


class _Check(NamedTuple):
    name: str
    value: float
    side: str
    limit: float
    advice: str

    @property
    def passed(self) -> bool:
        return self.value <= self.limit if self.side == "<=" else self.value >= self.limit

    @property
    def note(self) -> str:
        return f"{self.name[0].upper()}{self.name[1:]} is {number(self.value)}. {self.advice}"

    def row(self) -> tuple[float, str, str, str]:
        verdict, advice = ("ok", "") if self.passed else ("failed", self.advice)
        return self.value, f"{self.side} {self.limit:g}", verdict, advice


def part_checks(modes: pd.DataFrame) -> list[_Check]:
    """R-hat and divergences within the modes' own runs, if the posterior was sampled in parts."""
    if "r_hat" not in modes:
        return []
    mode, r_hat, most_r_hat = worst_part(modes, "r_hat", 1.0, MOST_R_HAT)
    disagree = f"The chains on mode {mode} disagree. {_LONGER}"
    mode, divergent, most_divergent = worst_part(modes, "divergent", 0.0, MOST_DIVERGENT)
    rough = f"The sampler cannot enter part of mode {mode}. Raise target_accept."
    return [
        _Check("R-hat within a mode", r_hat, "<=", most_r_hat, disagree),
        _Check("divergent share within a mode", divergent, "<=", most_divergent, rough),
    ]


def _chain_checks(table: pd.DataFrame, diverging: np.ndarray, modes: pd.DataFrame) -> list[_Check]:
    mixing, worst = Mixing.worst(table, diverging), table["r_hat"].fillna(0).idxmax()
    bfmi = modes["bfmi"][modes["share"] > LEAST_SHARE].min()
    disagree = f"The chains disagree, most about {worst}. {_LONGER}"
    rough = "The sampler cannot enter part of the posterior. Raise target_accept."
    slow = f"The tails are explored slowly. Try {_SIMPLER}."
    return [
        _Check("R-hat", mixing.r_hat, "<=", MOST_R_HAT, disagree),
        _Check("bulk ESS", mixing.ess_bulk, ">=", LEAST_ESS, "Medians are imprecise. Raise draws."),
        _Check("tail ESS", mixing.ess_tail, ">=", LEAST_ESS, "Bands are imprecise. Raise draws."),
        _Check(_DIVERGENT, mixing.divergent, "<=", MOST_DIVERGENT, rough),
        _Check("energy (BFMI)", bfmi, ">=", LEAST_BFMI, slow),
        *part_checks(modes),
    ]


def _regime_checks(obstacles: Obstacles, swapped: float, share_error: float) -> list[_Check]:
    mixed_up = "The data do not keep the regimes apart, so results by regime do not hold."
    unweighed = f"Competing modes could not be weighed well. {_LONGER}"
    return [
        _Check(_THIN, obstacles.thin.max(), "<=", MOST_THIN_DRAWS, obstacles.about_thin_regime()),
        _Check(_SWAPPED, swapped, "<=", MOST_SWAPPED, mixed_up),
        _Check(_SHARES, share_error, "<=", MOST_SHARE_ERROR, unweighed),
    ]


class _Fault(NamedTuple):
    """What is wrong with the model itself, and the failed check that shows it."""

    check: str
    cause: str
    cure: cures.Cure

    @property
    def advice(self) -> str:
        return f"{self.cause} {self.cure.advice}"


def _wall_fault(chains: list[_Check], obstacles: Obstacles) -> _Fault | None:
    failed = [check.name for check in chains if not check.passed]
    rough = [name for name in failed if name.startswith("divergent")]
    if (rough and obstacles.explains_divergences) or (failed and obstacles.at_wall):
        return _Fault((rough or failed)[0], obstacles.about_wall(), cures.for_wall(obstacles.model))
    return None


def _regime_fault(
    checks: list[_Check], model: Specification, is_full: bool, modes: int
) -> _Fault | None:
    failed = {check.name: check.advice for check in checks if not check.passed}
    if _SWAPPED in failed:
        return _Fault(_SWAPPED, failed[_SWAPPED], cures.for_swapped_labels(model))
    if _THIN in failed:
        return _Fault(_THIN, failed[_THIN], cures.for_thin_regime(model))
    disputed = [name for name in failed if name == _SHARES or name.startswith("R-hat")]
    if is_full and modes > 1 and disputed and (found := cures.for_loose_regimes(model)).changes:
        cause = "The posterior has competing modes, which the chains could not settle."
        return _Fault(disputed[0], cause, found)
    rough = [c.name for c in checks if c.name == _DIVERGENT and c.value > INCURABLE]
    if is_full and rough and (found := cures.for_loose_regimes(model)).changes:
        cause = "The data say so little about a regime that the chains diverge in its prior."
        return _Fault(_DIVERGENT, cause, found)
    return None


def _one_regime_fault(checks: list[_Check], gain: Gain | None) -> _Fault | None:
    failed = [check.name for check in checks if not check.passed]
    if not (failed and gain and gain.is_none):
        return None
    cause = (
        "There is no sign of a second regime: one regime describes the data as well. In "
        f"cross-validation this model gains {gain.value:.1f} points of log score over it, with a "
        f"standard error of {gain.error:.1f}. So its results by regime mean nothing."
    )
    return _Fault(failed[0], cause, cures.one_regime())


def _without_labels(draws: Draws, diverging: np.ndarray) -> tuple[bool, str]:
    """Whether what does not depend on the regimes' labels has converged, and that in words."""
    mixing = Mixing.worst(convergence_without_labels(draws), diverging)
    holds = mixing.agrees and mixing.is_long_enough and mixing.is_smooth
    return holds, (
        "What does not depend on the regimes' labels, such as forecasts and responses at given "
        f"dates, has {'converged' if holds else 'not converged either'} (R-hat {mixing.r_hat:.3f}, "
        f"ESS {min(mixing.ess_bulk, mixing.ess_tail):.0f})."
    )


def _with_fault(checks: list[_Check], fault: _Fault, is_full: bool) -> list[_Check]:
    """After a full run, advice to sample with more care would only distract from the cure."""

    def advice(check: _Check) -> str:
        if check.name == fault.check:
            return fault.advice
        return "" if is_full and check.name not in (_THIN, _SWAPPED) else check.advice

    return [check._replace(advice=advice(check)) for check in checks]


def _notes(checks: list[_Check], fault: _Fault | None) -> list[str]:
    """The failures, after what the model has to do with them."""
    failed = [check for check in checks if not check.passed]
    if fault is None:
        return [check.note.strip() for check in failed]
    figures = [c._replace(advice="") if c.name == fault.check else c for c in failed]
    return [fault.advice, *(check.note.strip() for check in figures)]


def diagnose(
    draws: Draws, table: pd.DataFrame, stats: dict[str, np.ndarray], modes: pd.DataFrame
) -> Diagnosis:
    """Judge draws by their `convergence_table`, the sampler's statistics and the modes."""
    obstacles, (share_error, about_modes) = Obstacles.of(draws, stats), _about_modes(modes)
    chains = _chain_checks(table, wall.divergences(stats), modes)
    checks = chains + _regime_checks(obstacles, stats["relabelled"].mean(), share_error)
    is_full = len(draws) >= FULL_RUN and INTERRUPTED not in stats
    linear = _one_regime_fault(checks, gain := Gain.kept_in(stats))
    fault: _Fault | None
    if STOPPED in stats:
        fault = _Fault("stopped early", obstacles.about_wall(), cures.for_wall(draws.model))
    elif not (fault := linear):
        fault = _wall_fault(chains, obstacles)
        # With no trend to difference and no edge to remove, the regimes' cure is the better hope.
        if fault is None or not (fault.cure.changes or np.any(draws.model.observations.trending)):
            fault = _regime_fault(checks, draws.model, is_full, len(modes)) or fault
    if fault and gain and not gain.is_none and fault.cure.changes == {"regimes": 1}:
        better = f"One regime would fit worse, by {gain.value:.0f} points of log score."
        fault = fault._replace(cure=cures.Cure({}, f"{better} {cures.SWITCHING}"))
    if fault is not None:
        checks = _with_fault(checks, fault, is_full)
    notes, holds = _notes(checks, fault), False
    failed = {check.name for check in checks if not check.passed}
    if is_full and failed & {_THIN, _SWAPPED} and _SHARES not in failed:
        holds, note = _without_labels(draws, wall.divergences(stats))
        notes.append(note)
    if STOPPED in stats:
        stopped = (
            f"Sampling was stopped early, and the fit holds only the {len(draws)} draws of a trial "
            f"run. {notes[0]} With retries=0 the chains run to the end, slowly."
        )
        checks = [check._replace(advice="") for check in checks]
        checks.insert(0, _Check("stopped early", 1.0, "<=", 0, stopped))
        notes, about_modes = [stopped], "Only the heaviest mode was tried."
    if INTERRUPTED in stats:
        unfinished = (
            f"Sampling was interrupted, and the fit holds the {len(draws):,} draws made so far. "
            "Let sample() run to the end."
        )
        checks.insert(0, _Check("interrupted", 1.0, "<=", 0, unfinished))
        notes.insert(0, unfinished)
        if len(modes) > 1:
            about_modes = f"The shares of the {len(modes)} modes in fit.modes are not final."
    notes = notes or ["All checks passed."]
    rows = {check.name: check.row() for check in checks}
    result = Table.from_dict(rows, "index", columns=["value", "limit", "verdict", "advice"])
    result = result.rename_axis("check")
    if obstacles.thin.max() <= MOST_THIN_DRAWS:  # a thin regime needs the opposite advice
        notes += obstacles.share_notes()
    if "laplace_share" in modes:  # else the prior is that of the user's own PyMC model
        notes += prior_notes(draws.model)
    notes.append(about_modes)
    cure = fault.cure.changes if fault else {}
    tables, cause = {"checks": result.drop(columns="advice")}, linear.cause if linear else ""
    return Diagnosis("Diagnosis", notes, tables, result, cure, cause, holds)
