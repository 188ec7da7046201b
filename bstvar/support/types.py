"""The roles that arguments play, named once, so that a signature says what it takes."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

Seed: TypeAlias = int | np.random.Generator | None
"""What a call's random numbers derive from. None is a fresh seed."""

Name: TypeAlias = str | int | tuple[Any, ...]
"""A variable, shock or regime: its label, or its place counted from 1."""

Names: TypeAlias = Name | Sequence[Name]

Date: TypeAlias = str | float | pd.Period | datetime.date | np.datetime64
"""A date in any spelling that a file may have. A year or a quarter stands for all its periods."""

Dates: TypeAlias = Date | Sequence[Date | tuple[Date, Date]] | pd.Index

Values: TypeAlias = ArrayLike | pd.Series | pd.DataFrame | xr.DataArray
"""Numbers. They are matched by label if they carry labels, and otherwise by position."""

Future: TypeAlias = Values | Mapping[Name, Values] | None
"""The paths of outside series after the data end."""

Recessions: TypeAlias = bool | Sequence[tuple[Date, Date]] | None
"""True for the NBER's, or the first and last date of each."""

Tensor: TypeAlias = Any
"""A NumPy array or a PyTensor variable: the model's equations take either."""
