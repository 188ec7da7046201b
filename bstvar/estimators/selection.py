"""Choosing between models: by information criteria, and by cross-validation."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bstvar.checking.crossvalidation import MOST_K, Refitter, leave_future_out, leave_one_out
from bstvar.data.observations import as_frame
from bstvar.data.timeline import Timeline
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import EstimationError, InputError, warn
from bstvar.fit.posterior import PosteriorFit
from bstvar.inference.particles import why_not_scored
from bstvar.inference.search.soundness import require_rows
from bstvar.model.latent import without_paths
from bstvar.model.variants import from_row
from bstvar.support import checks as check
from bstvar.support.compat import relative_efficiency
from bstvar.support.parallel import Workers
from bstvar.support.tables import Table
from bstvar.support.types import Date, Seed, Values
from bstvar.support.words import listed

Posteriors: TypeAlias = Mapping[str, PosteriorFit] | Sequence[PosteriorFit]


class _WithFits(Table):
    """A table that carries what its rows were computed from."""

    _metadata = ["fits", "pointwise"]  # noqa: RUF012  (pandas' own convention)


class _Ranking(_WithFits):
    """The table of `compare`. Wherever it is shown, it says which way ``elpd_diff`` runs."""

    _NOTE = (
        "elpd_diff is the best model's elpd less this model's, so larger is worse. ArviZ 1's "
        "compare has the opposite sign."
    )

    @property
    def _constructor(self) -> type["_Ranking"]:
        return _Ranking

    def _with_note(self, text: str | None, form: Callable[[str], str]) -> str | None:
        return text and text + form(self._NOTE) if "elpd_diff" in self.columns else text

    def __repr__(self) -> str:
        return str(
            self._with_note(super().__repr__(), lambda note: "\n" + textwrap.fill(note, 100))
        )

    def _repr_html_(self) -> str | None:
        return self._with_note(super()._repr_html_(), "<p>{}</p>".format)

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        return self._with_note(super().to_markdown(*args, **options), "\n\n{}".format)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        text = super().to_latex(*args, **options)
        return self._with_note(text, lambda note: "\n" + note.replace("_", r"\_") + "\n")


def select_order(
    data: Values,
    lags: int | Sequence[int] = (1, 2, 3, 4, 5),
    regimes: int | Sequence[int] = (1, 2),
    *,
    common_sample: bool = False,
    model: type[STVAR] = STVAR,
    starts: int | None = None,
    random_seed: Seed = None,
    cores: int | None = None,
    progressbar: bool = True,
    executor: Executor | None = None,
    **settings: Any,
) -> Table:
    """Fit a grid of orders by maximum likelihood, and tabulate the information criteria.

    Parameters
    ----------
    data : DataFrame or array
        As for `STVAR`.
    lags, regimes : int or sequence of int
        The values of p and of M to try.
    common_sample : bool
        Let every model explain the same observations. Otherwise each loses its own first p.
    model : class
        `STVAR`, whose default weights make it the GSTVAR, or `GMVAR`.
    starts, random_seed, cores, progressbar, executor
        As for `STVAR.fit_ml`.
    **settings
        Further arguments of the model, such as ``weights`` or ``errors``.

    Returns
    -------
    DataFrame
        Indexed by ``regimes`` and ``lags``. ``loglik``, ``aic``, ``hqic`` and ``bic`` are per
        observation, and ``note`` holds any warning. ``table.fits[regimes, lags]`` is a row's fit.

    Examples
    --------
    >>> import bstvar
    >>> data = bstvar.datasets.us_macro()
    >>> orders = bstvar.select_order(data, lags=[1, 2, 3, 4], regimes=[1], common_sample=True)
    >>> orders["aic"].round(2).tolist()
    [6.7, 6.57, 6.44, 6.46]
    """
    orders = sorted({check.integer("lags", p) for p in check.listed(lags)})
    counts = sorted({check.integer("regimes", m) for m in check.listed(regimes)})
    if not orders or not counts:
        raise InputError("Give at least one number of lags and one of regimes.")
    frame, seed = as_frame(data), check.entropy(random_seed)
    frame = frame.set_axis(Timeline.of(frame.index).index_at(range(len(frame))))
    models = {(m, p): model(frame, p, m, **settings) for m in counts for p in orders}
    if common_sample:
        first = max(one.observations.first for one in models.values())
        models = {key: from_row(one, first - one.observations.first) for key, one in models.items()}
    for one in models.values():
        require_rows(one)
    workers, rows, fits = Workers(cores, progressbar, executor), dict[Any, Any](), {}
    for key, one in models.items():
        try:
            fits[key] = fit = one._maximize("ML", starts, False, seed, workers)
        except EstimationError as error:
            rows[key] = {"note": str(error)}
            continue
        except KeyboardInterrupt:
            if not rows:
                raise
            break
        size = {"observations": one.observations.count, "parameters": fit.parameter_count}
        rows[key] = {
            "loglik": fit.loglik / one.observations.count,
            **fit.information_criteria(),
            **size,
        }
        rows[key]["note"] = " ".join(fit._cautions())
        if fit.interrupted:
            break
    skipped = {"note": "The search was interrupted before this model."}
    index = pd.MultiIndex.from_tuples(list(models), names=["regimes", "lags"])
    columns = ["loglik", "aic", "hqic", "bic", "observations", "parameters", "note"]
    table = _WithFits([rows.get(key, skipped) for key in models], index, columns)
    table.fits = fits
    for (m, p), note in table["note"][table["note"] != ""].items():
        warn(f"With regimes={m} and lags={p}: {note}")
    _warn_if_the_dates_choose(table, fits)
    return table


def _warn_if_the_dates_choose(table: Table, fits: Mapping[tuple[int, int], Any]) -> None:
    """Longer lags skip the first dates, and gain if those are turbulent."""
    if len({fit.model.observations.first for fit in fits.values()}) < 2:
        return
    shared = min(len(fit.model.included) for fit in fits.values())
    logliks = {}
    for key, fit in fits.items():
        counted = fit.model.included[-shared:] > 0
        logliks[key] = fit._draws[0].pointwise()[-shared:][counted].mean()
    own = table.loc[list(fits)]
    gained = 2 * (own["loglik"] - pd.Series(logliks).set_axis(own.index))
    changed = [c for c in ("aic", "hqic", "bic") if own[c].idxmin() != (own[c] + gained).idxmin()]
    if changed:
        warn(
            "The orders explain different dates, and on those that they share the choice of "
            f"{listed([name.upper() for name in changed])} is another. Pass common_sample=True."
        )


def _named(fits: Posteriors) -> dict[str, PosteriorFit]:
    given = list(fits.values()) if isinstance(fits, Mapping) else check.listed(fits)
    if len(given) < 2 or not all(isinstance(fit, PosteriorFit) for fit in given):
        raise InputError(
            "compare needs two or more fits from model.sample(), in a dict or a list. For point "
            "fits, use information_criteria() or bstvar.select_order."
        )
    if isinstance(fits, Mapping):
        return dict(fits)
    names = [
        f"{i}: {type(f.model).__name__} p={f.model.lags} M={f.model.regimes}"
        for i, f in enumerate(given, 1)
    ]
    return dict(zip(names, given, strict=True))


def _common_dates(frames: Sequence[pd.DataFrame]) -> pd.Index:
    dates = reduce(pd.Index.intersection, (frame.index for frame in frames))
    first = frames[0].loc[dates]
    for frame in frames:
        alike = len(dates) > 1 and set(frame.columns) == set(first.columns)
        if not alike or not np.allclose(frame.loc[dates, first.columns], first, rtol=1e-9, atol=0):
            raise InputError(
                "The fits must explain the same variables, in the same units, on shared dates. Fit "
                "them to one DataFrame."
            )
    return dates


def compare(
    fits: Posteriors,
    method: str = "loo",
    *,
    start: Date | None = None,
    refits: int | None = None,
    random_seed: Seed = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Table:
    r"""Rank posteriors by their expected log predictive density on the dates that all explain.

    Parameters
    ----------
    fits : mapping or sequence of PosteriorFit
        Fits to the same data, with any lags, regimes, weights and errors. Latent states are
        integrated out of each date's density, by a particle filter.
    method : {"loo", "lfo"}
        PSIS-LOO leaves out one term of the likelihood at a time. Leave-future-out predicts each
        date from the dates before it alone.
    start : date, optional
        The first date to score. By default all dates for LOO, and the last fifth for LFO.
    refits : int, optional
        How often each model may be sampled again for the dates whose Pareto k exceeds 0.7. By
        default 4 for LOO, and as often as needed for LFO.
    random_seed, cores, progressbar
        As for `STVAR.sample`.

    Returns
    -------
    DataFrame
        Best first: ``elpd`` with its ``se``; ``elpd_diff``, the best model's ``elpd`` less this
        one's, with its ``dse`` (ArviZ 1's ``compare`` has the opposite sign);
        ``max_k`` and ``high_k``, the number of dates above 0.7; ``refits``; and ``unreliable``,
        the dates above 0.7 that no refit covered. ``table.pointwise`` has every date.

    Notes
    -----
    - `method="loo"` leaves out one term of the likelihood at a time, by ArviZ's PSIS. That
      observation still serves as a lag. Dates with a Pareto k above 0.7 are dealt into at most four
      refits, each of which leaves out its dates together. That lowers the score where those dates
      are alike, so raise `refits` to `high_k` before you trust a close ranking.
    - `method="lfo"` predicts each date from its past alone, and refits whenever k exceeds 0.7. The
      prior's centre and scale still come from the whole sample, unless you give them.

    A refit is a short run (2 chains of 500 draws) from the heaviest mode, and has no diagnosis. The
    score of an extreme outlier stays noisy even then.

    A density given $h_t$ would flatter the model, because $h_t$ has seen $y_t$. So `compare` scores
    every model by $f(y_t \mid y_{t-1}, y_{t-2}, \ldots)$ given its parameters alone. A particle
    filter integrates out the volatilities and any drifting coefficients, for every draw, which
    takes about as long as sampling. `idata["log_likelihood"]` holds the same terms, so the filter
    runs once: at the first use of `compare`, `idata` or `save`.

    The filter takes Gaussian and Student errors; with independent shocks `compare` refuses. Its
    noise raises the Pareto $k$, so expect more refits, and it costs up to a point of `elpd` in 200
    dates. A refit treats the dates that it leaves out as missing.
    """
    method, fits = check.choice("method", method, ["loo", "lfo"]), _named(fits)
    for name, fit in fits.items():
        if reason := why_not_scored(fit.model):
            raise InputError(f"{name!r} cannot be scored. {reason}")
    frames = [fit.model.observations.counted_frame for fit in fits.values()]
    dates = _common_dates(frames)
    if start is not None:
        timeline = next(iter(fits.values())).model.observations.timeline
        covered = np.flatnonzero(
            np.isin(timeline.positions(dates, "data")[:-1], timeline.span(start))
        )
        if not len(covered):
            raise InputError(f"start ({start}) must lie from {dates[0]} to {dates[-2]}.")
        dates = dates[covered[0] :]
    elif method == "lfo":
        dates = dates[-max(len(dates) // 5, 2) :]
    most = (
        (4 if method == "loo" else len(dates))
        if refits is None
        else check.integer("refits", refits, 0)
    )
    seed, workers, scores = check.entropy(random_seed), Workers(cores, progressbar), {}
    for name, fit in fits.items():
        explained = fit.model.data.index[fit.model.observations.first :]
        scored, refitter = explained.get_indexer(dates), Refitter(fit._main_mode, seed, workers)
        if method == "loo":
            efficiency = relative_efficiency(without_paths(fit._draws).dataset())
            terms = fit._one_step_terms(workers).T
            scores[name] = leave_one_out(terms, efficiency, scored, refitter, most)
        else:
            scores[name] = leave_future_out(len(explained), scored, refitter, most)

    best, rows = max(scores.values(), key=lambda score: score.elpd.sum()), {}
    for name, score in scores.items():
        high, gap = ~(score.pareto_k <= MOST_K), best.elpd - score.elpd
        rows[name] = {
            "elpd": score.elpd.sum(),
            "se": np.sqrt(len(dates) * score.elpd.var()),
            "elpd_diff": gap.sum(),
            "dse": np.sqrt(len(dates) * gap.var()),
            "max_k": score.pareto_k.max(),
            "high_k": high.sum(),
            "refits": score.refits,
            "unreliable": (high & ~score.refitted).sum(),
        }
        if count := rows[name]["unreliable"]:
            warn(
                f"The score of {name!r} is too kind on {count} date(s) whose Pareto k exceeds "
                "0.7. Allow more refits."
            )
    table = _Ranking(
        pd.DataFrame.from_dict(rows, "index").rename_axis("model").sort_values("elpd_diff")
    )
    columns = ["elpd", "pareto_k", "refitted"]
    parts = {name: pd.DataFrame(s._asdict(), dates)[columns] for name, s in scores.items()}
    table.pointwise = Table(pd.concat(parts, axis=1))
    return table
