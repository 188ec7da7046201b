"""A point estimate with its bootstrap, so that every analysis has a confidence band."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.exceptions import warn
from bstvar.fit.base import Fit
from bstvar.model.draws import Draws
from bstvar.output.archive import Archive
from bstvar.results import REFIT, Result
from bstvar.structural.girf import Simulated
from bstvar.support import checks as check
from bstvar.support.tables import Summary, Table
from bstvar.support.words import percent

_MOST_FAILED = 0.05


class Estimate(Protocol):
    """What a bootstrap needs of its point fit."""

    _draws: Draws
    loglik: float
    method: str
    random_seed: int | None

    @property
    def _title(self) -> str: ...
    @property
    def _has_prior(self) -> bool: ...
    def _notes(self, prob: float) -> list[str]: ...
    def _checks(self) -> Summary: ...
    def _contents(self) -> tuple[dict[str, object], dict[str, xr.Dataset]]: ...
    @classmethod
    def _restore(cls, saved: Archive) -> Fit: ...


def _with_precise_estimate(analysis: Callable[..., Result]) -> Any:
    """Simulate the estimate as finely as its point fit would, not as one draw among hundreds."""

    @wraps(analysis)
    def method(fit: "BootstrapFit", *args: object, **options: Any) -> Result:
        options["random_seed"] = check.entropy(options.get("random_seed"))
        result = analysis(fit, *args, **options)
        if REFIT not in result.draws.coords:
            return result
        alone = analysis(fit, *args, **options | {"draws": 1})
        draws = result.draws.copy()
        draws[0] = alone.draws.values[0]
        if isinstance(result, Simulated) and isinstance(alone, Simulated):
            result = replace(result, by_history=alone.by_history)
        return replace(result, draws=draws)

    return method


class BootstrapFit(Fit):
    """A point estimate with its refits. A result has that estimate, and their percentile band.

    ``params`` and the other arrays hold the refits, corrected for bias, along ``draw``.

    Attributes
    ----------
    point : PointFit
        The estimate, with its likelihood, solutions and tests.
    failures : dict
        The number of refits that were left out, by reason.
    """

    def __init__(
        self,
        point: Estimate,
        refits: Draws,
        failures: dict[str, int],
        seed: int,
        restrained: int | None = None,
    ) -> None:
        first = point._draws.params
        params = {name: np.concatenate([first[name], refits.params[name]]) for name in first}
        draws = Draws(point._draws.model, params, (1, 1 + len(refits)), starts_with_estimate=True)
        super().__init__(draws, "bootstrap", seed)
        self.point, self.failures = point, failures
        self._restrained = restrained  # None in a file from before refits were corrected for bias

    girf = _with_precise_estimate(Fit.girf)
    gfevd = _with_precise_estimate(Fit.gfevd)
    forecast = _with_precise_estimate(Fit.forecast)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate."""
        return float(self.point.loglik)

    def standard_errors(self) -> xr.Dataset:
        """The standard deviations of the refits.

        Returns
        -------
        Dataset
            With the variables and dimensions of `params`.
        """
        return self.params.std(["chain", "draw"], ddof=1)

    @property
    def _title(self) -> str:
        return f"{self.point._title} with a bootstrap"

    @property
    def _has_prior(self) -> bool:
        return self.point._has_prior

    def _about_refits(self) -> str:
        kept, failed = len(self._draws) - 1, sum(self.failures.values())
        text = f"{kept} of {kept + failed} refits are sound (random_seed={self.random_seed})"
        reasons = "; ".join(f"{reason} ({count})" for reason, count in self.failures.items())
        text = f"{text}. Left out: {reasons}." if failed else f"{text}."
        if self._restrained:
            text += (
                f" {self._restrained} of them ran toward a degenerate solution, and were stopped "
                "by a pull toward the estimate."
            )
        return text

    def _warned(self) -> "BootstrapFit":
        failed = sum(self.failures.values())
        if failed > _MOST_FAILED * (failed + len(self._draws) - 1):
            warn(
                f"The bands may be too narrow. {self._about_refits()} The prior of model.sample() "
                "keeps such samples regular."
            )
        return self

    def _parameter_table(self, prob: float) -> Table:
        frame, tail = self._draws.frame(), (1 - prob) / 2
        refits = frame.iloc[1:]
        columns = {"estimate": frame.iloc[0], "std. error": refits.std()}
        columns |= {"lower": refits.quantile(tail), "upper": refits.quantile(1 - tail)}
        return Table(pd.DataFrame(columns))

    def _notes(self, prob: float) -> list[str]:
        intervals = f"Standard errors and {percent(prob)} intervals are the bootstrap's."
        if self._restrained is not None:
            intervals += " They are corrected for bias, and the estimate is not."
        return [*self.point._notes(prob), f"{intervals} {self._about_refits()}"]

    def _checks(self) -> Summary:
        found = self.point._checks()
        return Summary(found.title, [*found.notes, self._about_refits()], found.tables)

    def _contents(self) -> tuple[dict[str, object], dict[str, xr.Dataset]]:
        attributes, groups = self.point._contents()
        attributes |= {"method": self.point.method, "random_seed": self.point.random_seed}
        about = {"point": attributes, "failures": self.failures, "restrained": self._restrained}
        return about, groups | {"refits": self.params}

    def _reopened(self, saved: Archive) -> "BootstrapFit":
        return self._around(type(self.point), saved)

    @classmethod
    def _around(cls, kind: type[Estimate], saved: Archive) -> "BootstrapFit":
        """The inverse of `_archive`, given the class of point fits."""
        about = saved.attributes
        point = kind._restore(saved._replace(attributes=about["point"]))
        assert isinstance(point, kind)
        refits = Draws.from_dataset(saved.model, saved.groups["refits"])
        return cls(point, refits, about["failures"], about["random_seed"], about.get("restrained"))
