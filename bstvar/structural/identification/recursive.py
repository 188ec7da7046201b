"""Identification by a causal order of the variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bstvar.exceptions import InputError
from bstvar.structural.identification.base import Factors, Identification
from bstvar.support import checks as check


@dataclass(frozen=True)
class Recursive(Identification):
    """Cholesky identification: a shock moves on impact only its variable and the later ones.

    Parameters
    ----------
    order : sequence of str, optional
        All variables, in causal order. By default, the order of the columns.
    """

    order: Sequence[str] | None = None

    def factors(
        self, params: Mapping[str, np.ndarray], variables: Sequence[str], observations: np.ndarray
    ) -> Factors:
        order = check.positions(self.order, variables)
        if len(order) < len(variables):
            raise InputError(f"A recursive order must name every variable: {list(variables)}.")
        identity = np.eye(len(order))
        return [variables[i] for i in order], identity[:, order], identity
