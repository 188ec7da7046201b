"""A fit that is a sample from the posterior."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.checking.stationarity import Stationarity
from bstvar.exceptions import InputError, warn
from bstvar.fit.base import Fit
from bstvar.inference.drift.chain import JUMPED
from bstvar.inference.latent import posterior_target
from bstvar.inference.particles import one_step_terms, why_not_scored
from bstvar.inference.posterior import diagnosis, nuts, wall
from bstvar.inference.posterior.jumping import WEIGHTS_JUMPED
from bstvar.inference.posterior.policy import Policy
from bstvar.inference.posterior.sampling import Posterior, sample_posterior
from bstvar.inference.prior import log_prior, sample_prior
from bstvar.inference.search.multistart import search
from bstvar.model import naming
from bstvar.model.draws import Draw, Draws
from bstvar.model.exogeneity import leaks
from bstvar.model.latent import (
    coefficients_move,
    has_latent_states,
    notes_on_states,
    path_names,
    without_paths,
)
from bstvar.model.specification import Specification
from bstvar.model.variants import rebuilt
from bstvar.output.archive import Archive
from bstvar.results import Result
from bstvar.structural import predictive
from bstvar.structural.coefficients import coefficient_paths
from bstvar.structural.girf import Girf, side_by_side
from bstvar.structural.identification.statistical import doubts
from bstvar.support import checks as check
from bstvar.support import compat
from bstvar.support.parallel import Workers
from bstvar.support.tables import Summary, Table
from bstvar.support.types import Names, Seed
from bstvar.support.words import percent

_STATES = "states"  # the group of a saved file that holds the paths of latent states


def prior_groups(
    model: Specification, draws: int, paths: bool, random_seed: Seed, workers: Workers
) -> dict[str, xr.Dataset]:
    """The groups ``prior`` and ``prior_predictive``."""
    seed = check.entropy(random_seed)
    drawn = sample_prior(
        model, check.integer("draws", draws, 1, 10 * check.MOST_RUNS), seed, workers
    )
    replicates = predictive.predictive_group(drawn, paths, seed, workers)
    return {"prior": drawn.dataset(), "prior_predictive": replicates}


class PosteriorFit(Fit):
    """A sample from the posterior.

    Attributes
    ----------
    modes : DataFrame
        The modes that may carry mass, with their shares of the draws. ``sample_stats["mode"]``
        says which one each draw belongs to.
    interrupted : bool
        Whether Ctrl-C ended the sampling. The diagnosis then fails.
    """

    def __init__(
        self,
        posterior: Posterior,
        random_seed: int | None,
        more: dict[str, xr.Dataset] | None = None,
        workers: Workers | None = None,
    ) -> None:
        super().__init__(posterior.draws, "NUTS", random_seed)
        self._posterior, self.modes = posterior, Table(posterior.modes)
        self.interrupted = diagnosis.INTERRUPTED in posterior.stats
        self._more, self._workers = more or {}, workers or Workers()
        self._filtered: np.ndarray | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        compat.arviz()  # the pickle may hold idata, which ArviZ must be able to summarize

    @cached_property
    def idata(self) -> Any:
        """ArviZ's own container: an InferenceData or a DataTree. The data are named ``y``.

        It has ``posterior``, ``sample_stats``, ``log_likelihood``, ``log_prior`` and
        ``observed_data``. Latent states are left out of the first, and integrated out of
        ``log_likelihood`` by a filter, which takes about as long as sampling.
        """
        draws, groups, stats = self._draws, self._groups_at_hand(), self._posterior.stats
        if "log_likelihood" not in groups and not why_not_scored(self.model):
            terms = self._one_step_terms(self._workers)
            groups["log_likelihood"] = predictive.likelihood_group(draws, terms)
        if "log_prior" not in groups and self._posterior.settings is not None:
            groups["log_prior"] = draws.label(log_prior(draws), (), "prior").to_dataset()
        if wall.marks_are_misplaced(stats):
            warn(
                "The release that made this fit marked its divergences on the wrong draws. Their "
                "number is right. To see where they lie in ArviZ's plots, sample fit.model again."
            )
        return compat.inference_data(groups)

    def _groups_at_hand(self) -> dict[str, xr.Dataset]:
        """The groups of `idata`, without any that have yet to be computed."""
        if "idata" in vars(self):
            return compat.groups(self.idata)
        draws = self._draws
        stats = {name: draws.label(x.ravel(), ()) for name, x in self._posterior.stats.items()}
        return {
            "posterior": without_paths(draws).dataset(),
            "sample_stats": xr.Dataset(stats),
            "observed_data": predictive.observed_group(self.model),
        } | self._more

    def _one_step_terms(self, workers: Workers) -> np.ndarray:
        """log f(y_t | past), (draws, T). Those that took a filter are kept."""
        if self._filtered is not None:
            return self._filtered.copy()
        terms = one_step_terms(self._draws, self.random_seed or 0, workers)
        if has_latent_states(self.model):
            self._filtered = terms.copy()
        return terms

    def save(self, path: str | os.PathLike[str]) -> None:
        _ = self.idata  # so that the file has every group that ArviZ needs
        super().save(path)

    @classmethod
    def _sample(
        cls,
        model: Specification,
        settings: nuts.Settings,
        starts: int | None,
        policy: Policy,
        seed: int,
        workers: Workers,
        reference: np.ndarray | None = None,
        keep_unfinished: bool = False,
    ) -> "PosteriorFit":
        """Ctrl-C is raised, so that a loop over models stops, unless ``keep_unfinished``."""
        if has_latent_states(model) and settings.nuts_sampler != "nutpie":
            raise InputError(
                "PyMC does not sample latent states. Leave nuts_sampler='nutpie', the default."
            )
        size = model.included.size + 8 * (target := posterior_target(model)).coordinates.size
        size += sum(np.size(p.center) for p in model.auxiliary_parameters if not p.size)
        check.memory(
            1.0 * settings.chains * (settings.draws + settings.tune) * size,
            "Use fewer draws, tuning draws or chains.",
        )
        found = search(target, starts, seed, workers)
        if found.interrupted:
            raise KeyboardInterrupt
        found.require_sound()
        if model.impacts is not None and model.impacts.reference is None:
            found = replace(
                found, target=posterior_target(naming.labelled_like(model, found.params(0)))
            )
        posterior = sample_posterior(
            found, settings, policy, seed, workers, reference, keep_unfinished
        )
        return cls(posterior, seed, workers=workers)

    def _objections(self, advice: str) -> list[str]:
        """Why not to rely on these draws. The ``advice`` follows a failed diagnosis."""
        found = list(doubts(self._draws))
        if not (result := self.diagnose()).ok:
            failures = " ".join(result.notes[:-1])
            if result._no_second_regime:
                found.insert(0, f"{result.notes[0]} Do not rely on this posterior. {advice}")
            else:
                found.insert(0, f"Do not rely on this posterior yet. {failures} {advice}")
        return found

    def _warned(self) -> "PosteriorFit":
        for message in (*self._objections("See fit.diagnose()."), *leaks(self.model)):
            warn(message)
        return self

    def diagnose(self) -> diagnosis.Diagnosis:
        """Check R-hat, ESS, divergences, energy, thin regimes, swapped labels and competing modes.

        Each check has a verdict and advice in words; ``.ok`` says whether all passed. Where the
        model is at fault, ``.cure`` has the one argument to change.

        Returns
        -------
        Diagnosis
            With ``ok``, ``cure``, ``notes`` and the ``table`` of checks.
        """
        return deepcopy(self._diagnosis)

    @cached_property
    def _diagnosis(self) -> diagnosis.Diagnosis:
        posterior = self._posterior
        return diagnosis.diagnose(self._draws, posterior.convergence, posterior.stats, self.modes)

    def coefficients(self, draws: int | None = 500) -> Result:
        """A `TVPVAR`'s coefficients at each date.

        Parameters
        ----------
        draws : int or None
            The number of posterior draws to use; None is all.

        Returns
        -------
        Result
            Over ``time``, ``response`` (the equation) and ``term``.
        """
        return coefficient_paths(self._draws.thin(draws))

    def stationarity(
        self, *, tolerance: float = 1e-5, time_limit: float = 8.0, draws: int | None = 200
    ) -> Stationarity:
        if coefficients_move(self.model):
            raise InputError(
                "A TVPVAR is not stationary, for its coefficients follow random walks. "
                "fit.summary() has the largest root at their means, and fit.coefficients() their "
                "paths."
            )
        return super().stationarity(tolerance=tolerance, time_limit=time_limit, draws=draws)

    def sample_posterior_predictive(
        self,
        *,
        paths: bool = False,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Add the group ``posterior_predictive`` to `idata`: each draw's replicate of the data.

        Parameters
        ----------
        paths : bool
            Simulate one whole path from the first p rows, in place of one step from each observed
            past.
        random_seed, cores, progressbar
            As in `STVAR.sample`.

        Returns
        -------
        DataTree or InferenceData
            `idata` itself.
        """
        seed, workers = check.entropy(random_seed), Workers(cores, progressbar)
        group = predictive.predictive_group(self._draws, paths, seed, workers)
        compat.set_group(self.idata, "posterior_predictive", group)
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
        """Add the groups ``prior`` and ``prior_predictive`` to `idata`.

        Parameters
        ----------
        draws, paths, random_seed, cores, progressbar
            As in `STVAR.sample_prior_predictive`.

        Returns
        -------
        DataTree or InferenceData
            `idata` itself.
        """
        groups = prior_groups(self.model, draws, paths, random_seed, Workers(cores, progressbar))
        for name, group in groups.items():
            compat.set_group(self.idata, name, group)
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

        All settings of `TunedMinnesota` move with it. A factor of 2 doubles ``regime_spread``,
        loosens ``sum_of_coefficients`` and ``initial_observation`` 8.5 times, and takes a third off
        ``lag_decay``.

        The model is sampled again for each, with this fit's settings and labels. A run that fails
        its diagnosis is named in a warning and in the result's ``notes``.

        Parameters
        ----------
        shock, horizon, **options
            As in `girf`.
        factors : sequence of float
            Multiples of the tightness. One above 1 loosens the prior.

        Returns
        -------
        Girf
            With the further dimension ``tightness``.
        """
        prior, seed = self.model.bound_prior, check.entropy(options.get("random_seed"))
        levels = [prior.tightness * check.number("A factor", f, 0) for f in check.listed(factors)]
        options, settings = options | {"random_seed": seed}, self._repeatable()
        girfs = {prior.tightness: self.girf(shock, horizon, **options)}
        workers = Workers(options.get("cores"), options.get("progressbar", True))
        reference = self._draws.thin(200).map(Draw.weights).mean(axis=0)
        means = {k: v.mean(axis=0) for k, v in without_paths(self._draws).params.items()}
        notes: list[str] = []
        for level in sorted(set(levels) - set(girfs)):
            model = rebuilt(self.model, prior=prior.pinned._with_tightness(level))
            model = naming.labelled_like(model, means)
            fit = self._sample(model, settings, None, Policy(), seed, workers, reference)
            for objection in fit._objections("Make such changes in sample(), then ask again."):
                notes.append(f"{objection} This is about the run at tightness={level:.3g}.")
                warn(notes[-1])
            if names := naming.regime_names(self._draws.model):
                fit = fit.name_regimes(names)
            if names := naming.shock_names(self._draws.model):
                fit = fit.name_shocks(names)
            girfs[level] = fit.girf(shock, horizon, **options)
        joined = side_by_side(dict(sorted(girfs.items())), "tightness")
        return replace(joined, notes=(*notes, *joined.notes))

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
        kept = slice(None) if own.all() else own  # a view, for paths of states may be large
        params = {name: values[kept] for name, values in self._draws.params.items()}
        return Draws(self.model, params, (1, own.sum()))

    def _parameter_table(self, prob: float) -> Table:
        frame, tail = without_paths(self._draws).frame(), (1 - prob) / 2
        columns = {"estimate": frame.median(), "sd": frame.std()}
        columns |= {"lower": frame.quantile(tail), "upper": frame.quantile(1 - tail)}
        return Table(pd.DataFrame(columns).join(self._posterior.convergence))

    def _notes(self, prob: float) -> list[str]:
        source = "Draws from your own PyMC model"
        if (run := self._posterior.settings) is not None:
            chains, draws = self._draws.shape
            sampler = run.nuts_sampler
            if JUMPED in self._posterior.stats:
                sampler = "bstvar's own NUTS, with Metropolis jumps of drift_sd"
            elif WEIGHTS_JUMPED in self._posterior.stats:
                sampler = "Hamiltonian Monte Carlo, with Metropolis jumps of the weights"
            source = f"{chains} chains of {draws:,} draws by {sampler}"
            if run.thin > 1:
                source += f", keeping 1 in {run.thin:g}"
            source += f" (target_accept={run.accept:g}, random_seed={self.random_seed})"
        return [
            f"{source}. Estimates are medians, with {percent(prob)} intervals.",
            *notes_on_states(self.model),
            *self.model.transition.posterior_notes(self.model.fixed),
            *self.diagnose().notes,
        ]

    def _checks(self) -> Summary:
        found = self.diagnose()
        return Summary(found.title, found.notes, {**found.tables, "modes": self.modes})

    def _contents(self) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        # The user may have changed idata, so the draws that analyses use are saved from the source.
        groups = self._groups_at_hand()
        own = {name: (("chain", "draw"), v) for name, v in self._posterior.stats.items()}
        params = without_paths(self._draws).dataset()
        groups["posterior"] = groups.get("posterior", xr.Dataset()).assign(params)
        if paths := path_names(self.model):
            draws, dims = self._draws, self.model.dims
            states = {name: draws.label(draws.params[name], dims[name]) for name in paths}
            groups[_STATES] = xr.Dataset(states)
            if self._filtered is not None:
                groups[_STATES]["terms"] = (("scored", "explained"), self._filtered)
        groups["sample_stats"] = groups.get("sample_stats", xr.Dataset()).assign(own)
        groups["modes"] = self.modes.to_xarray()
        settings = self._posterior.settings
        return {
            "settings": settings and asdict(settings),
            "parameters": list(self._draws.params),
        }, groups

    def _reopened(self, saved: Archive) -> Self:
        fit = super()._reopened(saved)
        fit._workers = self._workers
        return fit

    @classmethod
    def _restore(cls, saved: Archive) -> "PosteriorFit":
        about, groups = saved.attributes, dict(saved.groups)
        states = groups.pop(_STATES, xr.Dataset())
        held = groups["posterior"].assign(states.data_vars)[about["parameters"]]
        draws = Draws.from_dataset(saved.model, held)
        stats = {str(name): values.values for name, values in groups["sample_stats"].items()}
        modes, settings = (
            groups.pop("modes").to_dataframe(),
            about["settings"] and nuts.Settings(**about["settings"]),
        )
        posterior = Posterior(draws, stats, modes, settings, diagnosis.convergence_table(draws))
        if groups.get("log_likelihood", held).sizes["draw"] < held.sizes["draw"]:
            del groups["log_likelihood"]  # formats 2 and 3 filtered only some of the draws
        fit = cls(posterior, about["random_seed"], groups)
        if "terms" in states and states["terms"][..., 0].size == len(draws):
            fit._filtered = states["terms"].values.reshape(len(draws), -1)
        return fit
