"""A fit at one parameter value: maximum likelihood, the posterior mode, or given values."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar import _checks as check
from bstvar._tables import Summary, Table
from bstvar.checking import hypotheses, profiles
from bstvar.checking.stationarity import quick_verdict
from bstvar.exceptions import InputError
from bstvar.fit.base import Fit
from bstvar.inference.curvature import parameter_covariance
from bstvar.inference.search import Search
from bstvar.inference.soundness import cautions
from bstvar.model.coordinates import Coordinates
from bstvar.model.draws import Draws
from bstvar.output.archive import Archive

_COLUMNS = ["loglik", "starts", "sound", "fewest_observations", "largest_root", "reason"]


class PointFit(Fit):
    """A fit at one parameter value.

    Attributes
    ----------
    loglik : float
        The log-likelihood, conditional on the first p observations.
    solutions : DataFrame
        Every distinct local solution: its log-likelihood, the starts that reached it, and the
        reason if it was rejected. Sound ones come first, best first. Empty after ``fix``.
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
        super().__init__(
            Draws.of(candidates.model, [candidates.values(chosen)]), method, random_seed
        )
        self._candidates, self._chosen, self.interrupted = candidates, chosen, interrupted
        empty = Table(columns=_COLUMNS, index=pd.RangeIndex(0, name="solution"))
        self.solutions = empty if solutions is None else Table(solutions)
        self.loglik = float(self._draws[0].pointwise().sum())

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
        """The fit at another row of `solutions`, counted from 1."""
        index = check.integer("The solution's number", number, 1, len(self._candidates)) - 1
        table = self.solutions if len(self.solutions) else None
        if table is not None and not np.isfinite(table["loglik"].iloc[index]):
            raise InputError(f"Solution {number} has no finite likelihood. Choose another.")
        return PointFit(
            self._candidates, self.method, self.random_seed, table, self.interrupted, index
        )

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self.model, flat=self.method != "MAP", maximize=True)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters."""
        return self._coordinates.parameter_count

    def information_criteria(self) -> pd.Series:
        """AIC, HQIC and BIC, divided by the number of explained observations."""
        count = self.model.included.size
        penalties = {"aic": 2, "hqic": 2 * np.log(np.log(count)), "bic": np.log(count)}
        return (pd.Series(penalties) * self.parameter_count - 2 * self.loglik) / count

    @cached_property
    def _covariance(self) -> np.ndarray:
        return parameter_covariance(
            self._coordinates, self._coordinates.theta(self._draws.values(0))
        )

    @property
    def _estimate(self) -> pd.Series:
        """The parameters that `_covariance` covers."""
        return self._draws.frame().iloc[0, : len(self._covariance)]

    def standard_errors(self) -> xr.Dataset:
        """Standard errors from the Hessian, shaped like `params`.

        They are 0 for what restrictions fix, and NaN for thresholds. At a posterior mode they
        include the prior's curvature.
        """
        errors, params = np.sqrt(np.diag(self._covariance)), self.params[list(self.model.dims)]
        parts = np.split(errors, np.cumsum([value.size for value in params.values()])[:-1])
        return params.copy(
            data={k: p.reshape(params[k].shape) for k, p in zip(params, parts, strict=True)}
        )

    def wald_test(self, restriction: Any = "ar", value: Any = 0.0) -> hypotheses.ChiSquaredTest:
        """Test a linear restriction on the parameters.

        Parameters
        ----------
        restriction : str, mapping, a sequence of either, or array
            What all regimes share under the null, of ``"ar"``, ``"intercept"`` and
            ``"covariance"``. Or one mapping for each restriction, from parameters as `summary`
            names them to their coefficients: ``{"ar[1, 1, GDP, CPI]": 1, "ar[2, 1, GDP, CPI]":
            -1}``. Or a matrix with a column for each of those parameters.
        value : float or array
            What the combinations equal under the null.
        """
        return hypotheses.wald(self.model, self._estimate, self._covariance, restriction, value)

    def lr_test(self, other: "PointFit") -> hypotheses.ChiSquaredTest:
        """The likelihood-ratio test between this fit and one that nests it or is nested in it."""
        if not isinstance(other, PointFit) or "MAP" in (self.method, other.method):
            raise InputError("A likelihood-ratio test needs two fits by fit_ml().")
        return hypotheses.likelihood_ratio(
            *((f.model, f.loglik, f.parameter_count) for f in (self, other))
        )

    def profile(
        self, parameters: Any = None, *, points: int = 11, width: float = 3.0
    ) -> profiles.Profile:
        """Profile likelihoods: at each value of a parameter, the maximum over all the others.

        Parameters
        ----------
        parameters : str or sequence of str, optional
            Names as in `params`, or single entries as `summary` names them. By default, those of
            the weights and the errors.
        points : int
            The number of values.
        width : float
            They span this many standard errors on each side; a threshold's span the data.
        """
        return profiles.profile(self._draws, self._coordinates, parameters, points, width)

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

    def _cautions(self) -> list[str]:
        """What the user should know about this solution."""
        if not len(self.solutions):
            return []
        own, found = self.solutions.iloc[self._chosen], list(cautions(self._draws[0]))
        if "constrained" in own:
            found.append(
                "The likelihood rises toward an unstable regime, so this is its maximum among "
                "stable ones, and standard errors do not hold. Try allow_unstable=True."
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
        return found + [f"This solution was rejected: {own['reason']}."] * (not own["sound"])

    def _notes(self, prob: float) -> list[str]:
        criteria = ", ".join(f"{k.upper()} {v:.4f}" for k, v in self.information_criteria().items())
        notes = [
            f"Log-likelihood {self.loglik:.4f}, with {self.model.included.size} observations and "
            f"{self.parameter_count} parameters. Per observation: {criteria}.",
            f"Stationarity: {self._verdict}.",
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
