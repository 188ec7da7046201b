"""A fit at one parameter value: maximum likelihood, the posterior mode, or given values."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.checking.stationarity import quick_verdict
from bstvar.exceptions import InputError, warn
from bstvar.fit.frequentist import Frequentist
from bstvar.inference.search.curvature import flatten
from bstvar.inference.search.multistart import Search, loglik_beyond_edge
from bstvar.inference.search.soundness import cautions, singular_regimes
from bstvar.model.draws import Draws
from bstvar.model.specification import prior_notes
from bstvar.model.variants import also_trying
from bstvar.output.archive import Archive
from bstvar.support import checks as check
from bstvar.support.tables import Summary, Table

_COLUMNS = ["loglik", "starts", "sound", "fewest_observations", "largest_root", "reason"]


class PointFit(Frequentist):
    """A fit at one parameter value.

    Attributes
    ----------
    loglik : float
        The log-likelihood, conditional on the first p observations.
    solutions : DataFrame
        Every distinct local solution: its log-likelihood, the starts that reached it, and the
        reason if it was rejected. Sound ones come first, best first. If any is on the edge of the
        stable region, the column ``constrained`` says which. Empty after ``fix``.
    interrupted : bool
        Whether the search was stopped early, so that a better solution may have been missed.
    """

    def __init__(
        self,
        candidates: Draws,
        method: str = "fixed",
        random_seed: int | None = None,
        solutions: pd.DataFrame | None = None,
        interrupted: bool = False,
        chosen: int = 0,
    ) -> None:
        values = candidates.values(chosen)
        estimate = Draws.of(also_trying(candidates.model, values), [values])
        super().__init__(estimate, method, random_seed)
        self._candidates, self._chosen, self.interrupted = candidates, chosen, interrupted
        empty = Table(columns=_COLUMNS, index=pd.RangeIndex(0, name="solution"))
        self.solutions = empty if solutions is None else Table(solutions)
        self.loglik = self._draws[0].loglik()

    @classmethod
    def _found(cls, found: Search, method: str, seed: int) -> "PointFit":
        candidates = Draws.of(
            found.target.model, [found.params(i) for i in range(len(found.solutions))]
        )
        if found.solutions[0].value == -np.inf:
            found.require_sound()
        fit = cls(candidates, method, seed, found.table(), found.interrupted)
        found.require_sound(fit)
        return fit

    def solution(self, number: int) -> "PointFit":
        """The fit at another row of `solutions`.

        Parameters
        ----------
        number : int
            The row, counted from 1.

        Returns
        -------
        PointFit
            The fit at that local maximum.
        """
        index = check.integer("The solution's number", number, 1, len(self._candidates)) - 1
        table = self.solutions if len(self.solutions) else None
        if table is not None and not np.isfinite(table["loglik"].iloc[index]):
            raise InputError(f"Solution {number} has no finite likelihood. Choose another.")
        # Another solution has other regimes, so it does not inherit their names.
        return PointFit(
            replace(self._candidates, model=self.model),
            self.method,
            self.random_seed,
            table,
            self.interrupted,
            index,
        )

    def _parameter_table(self, prob: float) -> Table:
        table = Table({"estimate": self._draws.frame().iloc[0]})
        if self.method != "fixed":
            table["std. error"] = pd.Series(
                np.sqrt(np.diag(self._covariance)), self._estimate.index
            )
        return table

    @cached_property
    def _verdict(self) -> str:
        return quick_verdict(self._draws[0])

    @property
    def _constrained(self) -> bool:
        """Whether this is a maximum on the edge of the stable region."""
        table = self.solutions
        return "constrained" in table and bool(table["constrained"].iloc[self._chosen])

    @cached_property
    def _edge_advice(self) -> str:
        """What lies beyond the edge, and so what to try."""
        if self.method != "ML":
            return "Try allow_unstable=True."
        if (beyond := loglik_beyond_edge(self._draws)) is None:
            return (
                "With allow_unstable=True the climb goes on to no sound maximum. Try find_MAP() "
                "or sample(), or differences of the trending series."
            )
        return (
            "Try allow_unstable=True: the log-likelihood then rises by at least "
            f"{beyond - self.loglik:.2f}, to {beyond:.2f}."
        )

    @cached_property
    def _covariance(self) -> np.ndarray:
        if singular := singular_regimes(self._draws[0]):
            warn(
                f"The covariance of regime {singular[0]} is singular, so the estimates are on a "
                "boundary and have no standard errors. Use sample() to measure uncertainty."
            )
            size = len(flatten(self._coordinates, self._draws.values(0)))
            return np.full((size, size), np.nan)
        if self._constrained:
            warn(
                "The estimates are on the edge of the stable region, where standard errors and "
                f"Wald tests do not hold. {self._edge_advice}"
            )
        return super()._covariance

    def _cautions(self) -> list[str]:
        """What the user should know about this solution."""
        if not len(self.solutions):
            return []
        own = self.solutions.iloc[self._chosen]
        found = list(cautions(self._draws[0], with_prior=self.method == "MAP"))
        if self._constrained:
            found.append(
                "The likelihood rises toward an unstable regime, so this is its maximum among "
                f"stable ones, and standard errors do not hold. {self._edge_advice}"
            )
        if self.interrupted:
            found.append(
                f"The search was interrupted after {self.solutions['starts'].sum()} starts."
            )
        elif own["starts"] == 1:
            found.append(
                "The best solution was reached only once, so a better one may exist. Search again "
                "with more starts."
            )
        if not own["sound"]:
            found.append(f"This solution was rejected: {own['reason']}.")
        return found

    def _notes(self, prob: float) -> list[str]:
        criteria = ", ".join(f"{k.upper()} {v:.4f}" for k, v in self.information_criteria().items())
        notes = [
            f"Log-likelihood {self.loglik:.4f}, with {self.model.observations.count} "
            f"observations and {self.parameter_count} parameters. Per observation: {criteria}.",
            f"Stationarity: {self._verdict}.",
            *(prior_notes(self.model) if self.method == "MAP" else []),
        ]
        return notes + (list(self._checks().notes) if len(self.solutions) else [])

    def _checks(self) -> Summary:
        if not len(self.solutions):
            return Summary("Search", ["The parameters were given, not estimated."], {})
        starts = self.solutions["starts"]
        reached = (
            f"Reached by {starts.iloc[self._chosen]} of {starts.sum()} starts (random_seed="
            f"{self.random_seed}). Sound solutions: {self.solutions['sound'].sum()}."
        )
        return Summary("Search", [reached, *self._cautions()], {"local solutions": self.solutions})

    def _contents(self) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        every = Draws(self.model, self._candidates.params, (1, len(self._candidates)))
        groups = {"params": self.params, "solution_params": every.dataset()}
        if len(self.solutions):
            groups["solutions"] = self.solutions.to_xarray()
        return {"interrupted": self.interrupted, "chosen": self._chosen}, groups

    @classmethod
    def _restore(cls, saved: Archive) -> "PointFit":
        about, groups = saved.attributes, saved.groups
        candidates = Draws.from_dataset(saved.model, groups["solution_params"])
        table = groups["solutions"].to_dataframe() if "solutions" in groups else None
        return cls(
            candidates,
            about["method"],
            about["random_seed"],
            table,
            about["interrupted"],
            about["chosen"],
        )
