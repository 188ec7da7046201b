"""A fit that is a sample from the posterior."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
import xarray as xr

from bstvar import _checks as check
from bstvar import _compat
from bstvar._parallel import Workers
from bstvar._tables import Summary, Table
from bstvar._types import Names, Seed
from bstvar.exceptions import InputError, warn
from bstvar.fit.base import Fit
from bstvar.inference import diagnosis, nuts
from bstvar.inference.posterior import Posterior, sample_posterior
from bstvar.inference.prior import sample_prior
from bstvar.inference.search import search
from bstvar.inference.target import Target
from bstvar.model.draws import Draw, Draws
from bstvar.model.specification import Specification
from bstvar.output.archive import Archive
from bstvar.structural import predictive
from bstvar.structural.girf import Girf, side_by_side


def prior_groups(
    model: Specification, draws: int, paths: bool, random_seed: Seed, workers: Workers
) -> dict[str, xr.Dataset]:
    """The groups ``prior`` and ``prior_predictive``."""
    seed = check.entropy(random_seed)
    drawn = sample_prior(model, check.integer("draws", draws), seed, workers)
    replicates = predictive.predictive_group(drawn, paths, seed, workers)
    return {"prior": drawn.dataset(), "prior_predictive": replicates}


class PosteriorFit(Fit):
    """A sample from the posterior.

    Attributes
    ----------
    idata : InferenceData or DataTree
        ArviZ's own container, with ``posterior``, ``sample_stats``, ``log_likelihood`` and
        ``observed_data``. The data are named ``y``.
    modes : DataFrame
        The modes that may carry mass, with their shares of the draws. ``sample_stats["mode"]``
        says which one each draw belongs to.
    """

    def __init__(
        self,
        posterior: Posterior,
        random_seed: int | None,
        more: dict[str, xr.Dataset] | None = None,
    ) -> None:
        super().__init__(posterior.draws, "NUTS", random_seed)
        self._posterior, self.modes = posterior, Table(posterior.modes)
        stats = {
            name: self._draws.label(values.ravel(), ()) for name, values in posterior.stats.items()
        }
        groups = {
            "posterior": self.params,
            "sample_stats": xr.Dataset(stats),
            "observed_data": predictive.observed_group(self.model),
        }
        more = more or {"log_likelihood": predictive.likelihood_group(self._draws)}
        self.idata = _compat.inference_data(groups | more)

    @classmethod
    def _sample(
        cls,
        model: Specification,
        settings: nuts.Settings,
        starts: int | None,
        retries: int,
        seed: int,
        workers: Workers,
        reference: Any = None,
    ) -> "PosteriorFit":
        size = model.included.size + 8 * (target := Target.posterior(model)).coordinates.size
        check.memory(1.0 * settings.chains * settings.draws * size, "Use fewer draws or chains.")
        found = search(target, starts, seed, workers)
        if found.interrupted:
            raise KeyboardInterrupt
        found.require_sound()
        posterior = sample_posterior(found, settings, retries, seed, workers, reference)
        return cls(posterior, seed)._warned()

    def _warned(self) -> "PosteriorFit":
        if not (result := self.diagnose()).ok:
            warn(
                f"Do not rely on this posterior yet. {' '.join(result.notes[:-1])} See "
                "fit.diagnose()."
            )
        return self

    def diagnose(self) -> diagnosis.Diagnosis:
        """Check R-hat, ESS, divergences, energy, thin regimes, swapped labels and competing modes.

        Each check has a verdict and advice in words; ``.ok`` says whether all passed.
        """
        posterior = self._posterior
        return diagnosis.diagnose(self._draws, posterior.convergence, posterior.stats, self.modes)

    def sample_posterior_predictive(
        self,
        *,
        paths: bool = False,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Add the group ``posterior_predictive`` to `idata`, and return `idata`.

        Each draw replicates the data: one step ahead of the observed past or, with ``paths``, as
        one whole path from the first p rows.
        """
        seed, workers = check.entropy(random_seed), Workers(cores, progressbar)
        group = predictive.predictive_group(self._draws, paths, seed, workers)
        _compat.set_group(self.idata, "posterior_predictive", group)
        return self.idata

    def sample_prior_predictive(
        self,
        draws: int = 500,
        *,
        paths: bool = False,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Add the groups of `STVAR.sample_prior_predictive` to `idata`, and return `idata`."""
        groups = prior_groups(self.model, draws, paths, random_seed, Workers(cores, progressbar))
        for name, group in groups.items():
            _compat.set_group(self.idata, name, group)
        return self.idata

    def prior_sensitivity(
        self,
        shock: Names | None = None,
        horizon: int = 24,
        *,
        factors: Sequence[float] = (0.5, 2.0),
        **options: Any,
    ) -> Girf:
        """A GIRF under this prior, and under its tightness times each of ``factors``.

        The model is sampled again for each, with its regimes labelled as here. The other arguments
        are those of `girf`, and the result has the further dimension ``tightness``.
        """
        prior, seed = self.model.prior, check.entropy(options.get("random_seed"))
        levels = [prior.tightness * check.number("A factor", f, 0) for f in check.listed(factors)]
        options, settings = options | {"random_seed": seed}, self._repeatable()
        girfs = {prior.tightness: self.girf(shock, horizon, **options)}
        workers = Workers(options.get("cores"), options.get("progressbar", True))
        reference = self._draws.thin(200).map(Draw.weights).mean(axis=0)
        for level in sorted(set(levels) - set(girfs)):
            model = self.model._replace({"prior": replace(prior, tightness=level)})
            fit = self._sample(model, settings, None, 1, seed, workers, reference)
            if names := self._draws.model._regime_names:
                fit = fit.name_regimes(names)
            girfs[level] = fit.girf(shock, horizon, **options)
        return side_by_side(dict(sorted(girfs.items())), "tightness")

    def _repeatable(self) -> nuts.Settings:
        if self._posterior.settings is None:
            raise InputError(
                "These draws come from your own PyMC model, which bstvar cannot sample again. "
                "Only compare(method='loo', refits=0) does without that."
            )
        return self._posterior.settings

    def _main_mode(self) -> Draws:
        """The draws of the heaviest mode, from which refits start."""
        self._repeatable()
        own = self._posterior.stats["mode"].ravel() == self.modes["share"].idxmax()
        return Draws(self.model, {k: v[own] for k, v in self._draws.params.items()}, (1, own.sum()))

    def _parameter_table(self, prob: float) -> Table:
        frame, tail = self._draws.frame(), (1 - prob) / 2
        columns = {"estimate": frame.median(), "sd": frame.std()}
        columns |= {"lower": frame.quantile(tail), "upper": frame.quantile(1 - tail)}
        return Table(pd.DataFrame(columns).join(self._posterior.convergence))

    def _notes(self, prob: float) -> list[str]:
        source = "Draws from your own PyMC model"
        if (run := self._posterior.settings) is not None:
            source = f"{run.chains} chains of {run.draws:,} draws by {run.nuts_sampler}"
            if run.thin > 1:
                source += f", keeping 1 in {run.thin}"
            source += f" (target_accept={run.target_accept:g}, random_seed={self.random_seed})"
        return [
            f"{source}. Estimates are medians, with {prob:.0%} intervals.",
            *self.diagnose().notes,
        ]

    def _checks(self) -> Summary:
        found = self.diagnose()
        return Summary(found.title, found.notes, {**found.tables, "modes": self.modes})

    def _contents(self) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        # The user may have changed idata, so the draws that analyses use are saved from the source.
        groups = _compat.groups(self.idata)
        own = {name: (("chain", "draw"), v) for name, v in self._posterior.stats.items()}
        groups["posterior"] = groups.get("posterior", xr.Dataset()).assign(self.params)
        groups["sample_stats"] = groups.get("sample_stats", xr.Dataset()).assign(own)
        groups["modes"] = self.modes.to_xarray()
        settings = self._posterior.settings
        return {
            "settings": settings and asdict(settings),
            "parameters": list(self._draws.params),
        }, groups

    @classmethod
    def _restore(cls, saved: Archive) -> "PosteriorFit":
        about, groups = saved.attributes, dict(saved.groups)
        draws = Draws.from_dataset(saved.model, groups["posterior"][about["parameters"]])
        stats = {str(name): values.values for name, values in groups["sample_stats"].items()}
        modes, settings = (
            groups.pop("modes").to_dataframe(),
            about["settings"] and nuts.Settings(**about["settings"]),
        )
        posterior = Posterior(draws, stats, modes, settings, diagnosis.convergence_table(draws))
        return cls(posterior, about["random_seed"], groups)
