"""Whether a posterior sample can be believed, in numbers and in words."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bstvar._compat import convergence
from bstvar._tables import Summary, Table, number
from bstvar.inference.soundness import least_observations
from bstvar.model.draws import Draw, Draws

MOST_R_HAT, LEAST_ESS, MOST_DIVERGENT, LEAST_BFMI = 1.01, 400, 0.002, 0.3
_MOST_THIN_DRAWS, _MOST_SWAPPED, MOST_SHARE_ERROR = 0.25, 0.05, 0.1


def convergence_table(draws: Draws) -> pd.DataFrame:
    """R-hat and ESS of each parameter; NaN for those that restrictions fix."""
    frame = draws.frame()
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
    """

    table: Table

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
    if modes["bfmi"].count() == 1:
        return error, f"{found}. The chains move between them."
    error += modes["share_se"].iloc[: len(sampled)].fillna(1.0).max()
    return error, f"{found}, weighed by bridge sampling. See fit.modes."


def diagnose(
    draws: Draws, table: pd.DataFrame, stats: dict[str, np.ndarray], modes: pd.DataFrame
) -> Diagnosis:
    """Judge draws by their `convergence_table`, the sampler's statistics and the modes."""
    model, mixing = draws.model, Mixing.worst(table, stats["diverging"])
    counts = draws.thin(400).map(Draw.weights).sum(axis=2)
    least = least_observations(model) if model.regimes > 1 else 0.0
    thin = (counts < least).mean(axis=0)
    share_error, about_modes = _about_modes(modes)
    bfmi = modes["bfmi"][modes["share"] > 0.01].min()
    simpler = "fewer regimes or lags, or a tighter prior"
    longer = f"Raise draws; if that does not help, try {simpler}."
    worst = table["r_hat"].fillna(0).idxmax()
    checks = [
        (
            "R-hat",
            mixing.r_hat,
            "<=",
            MOST_R_HAT,
            f"The chains disagree, most about {worst}. {longer}",
        ),
        ("bulk ESS", mixing.ess_bulk, ">=", LEAST_ESS, "Medians are imprecise. Raise draws."),
        ("tail ESS", mixing.ess_tail, ">=", LEAST_ESS, "Bands are imprecise. Raise draws."),
        (
            "divergent share",
            mixing.divergent,
            "<=",
            MOST_DIVERGENT,
            "The sampler cannot enter part of the posterior, often near a unit root. Raise "
            "target_accept, or difference a trending series.",
        ),
        ("energy (BFMI)", bfmi, ">=", LEAST_BFMI, f"The tails are explored slowly. Try {simpler}."),
        (
            "draws with a thin regime",
            thin.max(),
            "<=",
            _MOST_THIN_DRAWS,
            f"Regime {thin.argmax() + 1} often has under {least:.0f} observations (median "
            f"{np.median(counts[:, thin.argmax()]):.0f}), so its results are mostly the prior's. "
            "Use fewer regimes or lags, or Minnesota(pooling=True).",
        ),
        (
            "draws with swapped labels",
            stats["relabelled"].mean(),
            "<=",
            _MOST_SWAPPED,
            "The data do not keep the regimes apart. Forecasts and overall responses hold, but "
            "results by regime do not. Use fewer regimes.",
        ),
        (
            "error of the modes' shares",
            share_error,
            "<=",
            MOST_SHARE_ERROR,
            f"Competing modes could not be weighed well. {longer}",
        ),
    ]
    rows = {}
    for name, value, side, limit, advice in checks:
        passed = value <= limit if side == "<=" else value >= limit
        rows[name] = (
            value,
            f"{side} {limit:g}",
            "ok" if passed else "failed",
            "" if passed else advice,
        )
    result = Table.from_dict(rows, "index", columns=["value", "limit", "verdict", "advice"])
    result = result.rename_axis("check")
    failed = result[result["verdict"] != "ok"]
    notes = [f"{name} is {number(row.value)}. {row.advice}" for name, row in failed.iterrows()]
    notes = [note[0].upper() + note[1:] for note in notes]
    notes = [*(notes or ["All checks passed."]), about_modes]
    return Diagnosis("Diagnosis", notes, {"checks": result.drop(columns="advice")}, result)
