"""The generalized forecast error variance decomposition of Lanne and Nyberg (2016)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bstvar.plots.types import Figure
from bstvar.results import Result
from bstvar.structural.girf import Simulated, average
from bstvar.structural.linear import titled
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.responses import Responses
from bstvar.structural.paths.switches import other_share, other_source
from bstvar.structural.scaling import Averaged, sampling_variance


def shares(responses: Responses, other: np.ndarray | None = None) -> Averaged:
    """One draw's mean share over histories, its variance, and each history's own shares.

    A history in which a weight does not respond at all has no share, and is left out. With an
    `other_share`, the shocks divide the rest, and it follows them as one more.
    """
    squares = np.cumsum(responses.mean**2, axis=2)
    total = squares.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        own = squares / total
        # The delta method, with errors taken to be fully correlated across horizons: an upper
        # bound.
        spread = np.cumsum(2 * np.abs(responses.mean) * np.sqrt(responses.variance), axis=2) / total
        others = (spread**2).sum(axis=1, keepdims=True) - spread**2
        noise = (1 - own) ** 2 * spread**2 + own**2 * np.maximum(others, 0)
        if other is not None:
            share, error = other[:, :, None]
            alone = share > 1 - 1e-9  # as for a chain's weights, which no shock moves
            own, noise = np.where(alone, 0.0, own), np.where(alone, 0.0, noise)
            noise = np.concatenate([(1 - share) ** 2 * noise + own**2 * error, error], axis=1)
            own = np.concatenate([(1 - share) * own, share], axis=1)
        defined = ~np.isnan(own).any(axis=1, keepdims=True)
        own, noise = np.where(defined, own, np.nan), np.where(defined, noise, 0)
        count = defined.sum(axis=0)
        mean = np.where(defined, own, 0).sum(axis=0) / count
        variance = noise.sum(axis=0) / count**2
    variance += sampling_variance(np.where(defined, own, mean), responses.chosen.available)
    return responses, mean, variance, own


@dataclass(frozen=True, eq=False, repr=False)
class Gfevd(Simulated):
    """Each shock's share of the forecast error variance, over ``shock``, ``horizon``, ``response``.

    The shares of each draw sum to one; posterior medians need not. A weight's share is NaN at
    horizon 0, when no shock can move it. If only some shocks are identified, the rest of the
    variance is `unidentified`. Where regimes are drawn at random, or coefficients drift, the last
    label of ``shock`` is "regime switches" or "coefficient drift".
    """

    @classmethod
    def _of(cls, experiment: Experiment, parts: Iterable[Responses], repetitions: int) -> "Gfevd":
        """From each draw's responses to all d shocks."""
        structure = experiment.structure
        source = other_source(structure.draws.model)
        more = [source] if source else []
        each = (
            shares(one, other_share(experiment, one, repetitions) if source else None)
            for one in parts
        )
        arrays = average(experiment, each, more)
        draws, mcse, by_history = (a.sel(shock=[*structure.shock_names, *more]) for a in arrays)
        sums = [structure.draws.model.names[i] for i in experiment.cumulative]
        title = titled("Shares of the forecast error variance", sums)
        notes = structure.notes + experiment.histories.notes
        if source:
            notes += (
                f"The share of the {source} is the variance that is left when all shocks are "
                "averaged out. The shocks divide the rest.",
            )
        if structure.unidentified:
            title += " (the rest is unidentified)"
            plural = "s" * (structure.unidentified > 1)
            notes += (f"The rest belongs to {structure.unidentified} unidentified shock{plural}.",)
            if structure.draws.model.regimes > 1 and structure.unidentified > 1:
                notes += (
                    "Responses are nonlinear, so the total that the shares divide depends on how "
                    "the rest is split into shocks, which is arbitrary.",
                )
        return cls(draws, title, mcse, by_history, notes=notes)

    @property
    def unidentified(self) -> Result:
        """The share that the shocks of this result leave unexplained."""
        return Result(1 - self.draws.sum("shock", skipna=False), "Share of the other shocks")

    @property
    def _measure(self) -> str:
        return "Share of the variance"

    def plot(self, prob: float = 0.9, *, joint: bool = False, **options: Any) -> Figure:
        """Draw a line for each shock, with its band for a posterior.

        Parameters
        ----------
        prob, joint
            As in `Result.interval`.
        **options
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        curves = self._curves(prob, joint, overlay="shock", limits=(0, 1))
        return self._grid(curves, options)
