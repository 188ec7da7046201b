"""The data of a model: checked, standardized and arranged in lags."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bstvar.data.exclusions import Exclusions, excluded_rows
from bstvar.data.timeline import Timeline
from bstvar.exceptions import InputError
from bstvar.support import checks as check
from bstvar.support.types import Values

MAX_VARIABLES, MAX_LAGS, MAX_REGIMES = 30, 60, 8
MAX_ROWS, MAX_PARAMETERS = 1_000_000, 5_000


def as_frame(data: Values) -> pd.DataFrame:
    """A DataFrame with text names, from a frame, a series or an array."""
    if isinstance(data, pd.Series):
        data = data.to_frame("y1" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        if not isinstance(data, np.ndarray | list | tuple):
            raise InputError(
                f"data must be a DataFrame or a 2-D array, not {type(data).__name__}. "
                "To read a file, use bstvar.read_data(path)."
            )
        try:
            data = pd.DataFrame(data)
        except ValueError:
            raise InputError(
                "data must be 2-D: a row for each date, a column for each variable."
            ) from None
        data.columns = [f"y{i + 1}" for i in range(data.shape[1])]
    return data.set_axis([check.label(name) for name in data.columns], axis=1)


def _numbers(column: pd.Series, dates: pd.Index) -> np.ndarray:
    name = column.name
    if column.dtype.kind in "Mmc" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(
            f"Column {name!r} is not numeric: it holds {column.dtype} values. "
            f"If these are the dates, use data.set_index({name!r})."
        )
    if not pd.api.types.is_numeric_dtype(column):
        cells = column.astype(object)
        column = pd.to_numeric(cells, errors="coerce")
        text = (column.isna() & cells.notna()).to_numpy() | [isinstance(c, str) for c in cells]
        if text.any():
            at = int(np.argmax(text & column.isna().to_numpy()))
            raise InputError(
                f"Column {name!r} holds text, not numbers: {cells.iloc[at]!r} at {dates[at]}. "
                "Drop the column, make it the index, or convert it with pandas.to_numeric."
            )
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if (bad := ~np.isfinite(values)).any():
        at = int(np.argmax(bad))
        kind = "a missing" if np.isnan(values[at]) else "an infinite"
        more = f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
        raise InputError(
            f"Column {name!r} has {kind} value at {dates[at]}{more}. Shorten the sample or fill it "
            "in; do not drop a row inside the sample, which would shift every lag."
        )
    return values


def first_dependent(rows: np.ndarray) -> tuple[int, np.ndarray] | None:
    """The first row that earlier rows explain exactly, and its coefficients on them."""
    triangle = np.linalg.qr(rows.T, mode="r")
    tiny = np.abs(np.diag(triangle)) < 1e-10 * np.sqrt(rows.shape[1])
    if not tiny.any():
        return None
    at = int(np.argmax(tiny))
    return at, np.linalg.solve(triangle[:at, :at], triangle[:at, at])


@dataclass(frozen=True, eq=False)
class Observations:
    """N rows of d variables. The ``first`` are initial values and the other T are explained.

    It alone says which dates count. Whatever takes a moment, a range or a share of the sample asks
    it, so that a date which is left out cannot come back in through a prior, a grid or a plot.

    All numerical work is done on ``(values - center) / scale``.
    """

    values: np.ndarray
    names: tuple[str, ...]
    timeline: Timeline
    lags: int
    center: np.ndarray
    scale: np.ndarray
    first: int
    """The position of the first explained row: p, unless the weights reach further back."""
    kept: np.ndarray
    """(N,): False at the rows that the user leaves out."""
    regressors: np.ndarray
    """(q, T): the regressors other than the intercept and the lags, standardized."""

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        lags: int,
        regimes: int,
        reach: int = 0,
        exclude: Exclusions = None,
    ) -> "Observations":
        """Check a frame, and standardize it by its own means and standard deviations."""
        first = max(lags, reach)
        rows, d = frame.shape
        if not 1 <= d <= MAX_VARIABLES or rows > MAX_ROWS:
            raise InputError(
                f"The data have {rows:,} rows and {d:,} columns. The limits are {MAX_ROWS:,} rows "
                f"and 1 to {MAX_VARIABLES} columns, with a row for each date."
            )
        if frame.columns.has_duplicates:
            name = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"Two columns are both named {name!r}. Rename or drop one.")
        if (size := regimes * (d + d * d * lags + d * (d + 1) // 2)) > MAX_PARAMETERS:
            raise InputError(
                f"This model has {size:,} parameters, and the limit is {MAX_PARAMETERS:,}. "
                "Use fewer variables, lags or regimes."
            )
        if rows < (needed := first + 3 * regimes):
            raise InputError(
                f"Too few rows: {first} initial value(s) and {regimes} regime(s) need at least "
                f"{needed}, and the data have {rows}. Use fewer lags or regimes."
            )
        timeline = Timeline.of(frame.index)
        values = np.column_stack([_numbers(frame[name], timeline.index) for name in frame])
        kept = ~excluded_rows(timeline, exclude)
        if kept[first:].sum() < 3 * regimes:
            raise InputError(f"exclude leaves only {kept[first:].sum()} date(s). Leave out fewer.")
        center, scale = values[kept].mean(axis=0), values[kept].std(axis=0)
        if (constant := scale <= 1e-13 * np.abs(center)).any():
            raise InputError(
                f"Column {frame.columns[np.argmax(constant)]!r} is constant. Drop it: the model "
                "has its own intercept."
            )
        sample = cls(
            values,
            tuple(frame.columns),
            timeline,
            lags,
            center,
            scale,
            first,
            kept,
            np.empty((0, rows - first)),
        )
        sample._refuse_collinearity()
        return sample

    def _refuse_collinearity(self) -> None:
        d = len(self.names)
        checks = [
            (np.vstack([self.design[:1], self.target]), "collinear with"),
            (np.vstack([self.design, self.target]), "collinear with the lags of"),
        ]
        if len(self.values) < self.rows_for_least_squares():
            checks.append((np.vstack([self.design[: 1 + d], self.target]), checks[1][1]))
        for every, how in checks:
            rows = every[:, self.included]
            # More series than dates are always collinear, which says nothing about the data.
            if len(rows) <= rows.shape[1] and (found := first_dependent(rows)) is not None:
                at, coef = found
                others = sorted({i % d for i in np.flatnonzero(np.abs(coef[1:]) > 1e-6)})
                named = ", ".join(repr(self.names[i]) for i in others) or "a constant"
                raise InputError(
                    f"Column {self.names[(at - 1) % d]!r} is exactly {how} {named}, so it has no "
                    "shock of its own. Drop it; a trend, seasons and dummies go in trend=, "
                    "seasonal= and exog=."
                )

    def rows_for_least_squares(self, regimes: int = 1) -> int:
        """The rows that it takes to estimate each regime's VAR and covariance with no prior."""
        d = len(self.names)
        unused = self.first + int((~self.included).sum())
        return unused + len(self.regressors) + regimes * (d * self.lags + d + 1)

    @property
    def frame(self) -> pd.DataFrame:
        index = self.timeline.index
        if self.timeline.zone is not None:
            index = self.timeline.index_at(range(len(index)))
        return pd.DataFrame(self.values.copy(), index, list(self.names))

    @property
    def explained(self) -> np.ndarray:
        """The positions of the T explained rows."""
        return np.arange(self.first, len(self.values))

    @property
    def included(self) -> np.ndarray:
        """(T,): whether each explained date has a term in the likelihood."""
        return self.kept[self.first :]

    @property
    def count(self) -> int:
        """The number of those terms."""
        return int(self.included.sum())

    @property
    def left_out(self) -> list[str]:
        """The dates that do not count."""
        return [str(date) for date in self.timeline.index_at(np.flatnonzero(~self.kept))]

    @property
    def counted_frame(self) -> pd.DataFrame:
        """The rows that have a term in the likelihood."""
        return self.frame.iloc[self.explained[self.included]]

    def counted(self, series: np.ndarray) -> np.ndarray:
        """Series over the explained dates (..., T), at those that count."""
        return series[..., self.included]

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """The observations that weights (..., T) give to each regime."""
        return weights @ self.included.astype(float)

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """The same, as shares of the sample."""
        return self.totals(weights) / self.count

    @cached_property
    def spread(self) -> np.ndarray:
        """The data's standard deviations, (d,). ``scale`` is the prior's, which may differ."""
        return self.values[self.kept].std(axis=0)

    @property
    def deviations(self) -> np.ndarray:
        """(N, d): the data less their means, and 0 at the rows that are left out."""
        return (self.values - self.values[self.kept].mean(axis=0)) * self.kept[:, None]

    @property
    def masked(self) -> pd.DataFrame:
        """The data by position, and NaN at the rows that are left out."""
        return pd.DataFrame(np.where(self.kept[:, None], self.values, np.nan))

    @cached_property
    def trending(self) -> np.ndarray:
        """Whether each series trends, so that its level tells little more than early from late.

        A straight line explains nearly all of such a series, or most of it while its mean change
        is three standard errors from zero. A persistent rate may drift for decades, but does
        neither.
        """
        values = self.masked
        explained, changes = values.corrwith(values.index.to_series()) ** 2, values.diff()
        drifts = changes.mean().abs() > 3 * changes.sem()
        return ((explained > 0.9) | ((explained > 0.7) & drifts)).to_numpy()

    @property
    def mostly_constant(self) -> list[str]:
        """The variables that have one value at most dates, as a series of rare events does."""
        shares = [column.value_counts(normalize=True).max() for _, column in self.masked.items()]
        return [name for name, share in zip(self.names, shares, strict=True) if share > 0.5]

    def histories(self, positions: np.ndarray) -> np.ndarray:
        """The p rows before each position, newest first, in the user's units: (n, p, d)."""
        return self.values[positions[:, None] - np.arange(1, self.lags + 1)]

    def design_of(self, histories: np.ndarray) -> np.ndarray:
        """Standardized regressors (1 + dp, n) for histories (n, p, d)."""
        lagged = ((histories - self.center) / self.scale).reshape(len(histories), -1)
        return np.ascontiguousarray(np.vstack([np.ones(len(lagged)), lagged.T]))

    @cached_property
    def design(self) -> np.ndarray:
        """Standardized regressors, (1 + dp, T)."""
        return self.design_of(self.histories(self.explained))

    @cached_property
    def target(self) -> np.ndarray:
        """Standardized explained rows, (d, T)."""
        return np.ascontiguousarray(((self.values[self.first :] - self.center) / self.scale).T)

    @cached_property
    def linear_residuals(self) -> np.ndarray:
        """Standardized residuals of the least-squares linear VAR, (d, T).

        Where that would fit exactly, they are those of each variable's own AR(1).
        """
        if len(self.values) >= self.rows_for_least_squares():
            return self._residuals(self.target, np.vstack([self.design, self.regressors]))
        own = [self._residuals(row, self.design[[0, 1 + i]]) for i, row in enumerate(self.target)]
        return np.array(own)

    def _residuals(self, target: np.ndarray, design: np.ndarray) -> np.ndarray:
        """Those of a regression on the included dates, and zero at the others."""
        target, design = target * self.included, design * self.included
        return target - np.linalg.lstsq(design.T, target.T, rcond=None)[0].T @ design

    @cached_property
    def linear_whitener(self) -> np.ndarray:
        """The inverse Cholesky factor of the linear VAR's covariance: a unit-free ruler."""
        residuals = self.linear_residuals
        covariance = residuals @ residuals.T / self.count
        if len(self.values) < self.rows_for_least_squares():
            covariance = np.diag(np.diag(covariance))
        return np.linalg.inv(np.linalg.cholesky(covariance))
