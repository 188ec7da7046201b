"""What the models found, and the verdict that follows. There are no words here."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from bstvar.answers.question import Question
from bstvar.answers.shocks import Shock
from bstvar.answers.states import State
from bstvar.model.specification import Specification
from bstvar.plots.differences import Banded
from bstvar.structural.comparison import Comparison

VERDICTS = ("differs", "fragile", "no evidence", "cannot tell")


class Second(NamedTuple):
    """What became of a second model. With no ``changes``, the user's own is that model."""

    changes: list[str]
    fit: object = None
    found: Comparison | None = None
    fault: str = ""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The verdict rests on the user's model and the challenge, and sizes on an unpooled model."""

    model: Specification
    question: Question
    shock: Shock
    states: list[State]
    own: Comparison
    obstacles: tuple[str, ...] = ()
    """Why the user's fit cannot give a verdict, each with its cure."""
    is_pooled: bool = False
    """Whether its prior draws the regimes toward each other."""
    no_second_regime: str = ""
    """The diagnosis's sentence, if one regime describes the data as well."""
    loose_regimes: str = ""
    """The diagnosis's first note, if the regimes fail their checks while the responses hold."""
    challenge: Second | None = None
    unpooled: Second | None = None

    @cached_property
    def comparisons(self) -> dict[str, Comparison]:
        """By model. The first, whose name is empty, gives the sizes."""
        found = {"": self.own}
        if self.unpooled and self.unpooled.found and not self.unpooled.fault:
            found = {"": self.unpooled.found, "pooled": self.own}
        if self.challenge and self.challenge.found:
            found["challenge"] = self.challenge.found
        return found

    @cached_property
    def differences(self) -> dict[str, Banded]:
        """Each model's, over ``pair`` and ``response``, with a joint band."""
        return {
            name: one.banded(one.differences, self.question.prob, True)
            for name, one in self.comparisons.items()
            if one.pairs
        }

    def sides(self, model: str) -> np.ndarray:
        """(pairs, responses): 1 where a band is above zero, -1 where it is below, and else 0."""
        band = self.differences[model].band
        assert band is not None
        lower, upper = band.transpose("bound", "pair", "response").values
        return (lower > 0).astype(int) - (upper < 0)

    @property
    def own_sides(self) -> np.ndarray:
        return self.sides("pooled" if "pooled" in self.comparisons else "")

    @property
    def found(self) -> np.ndarray:
        """(pairs, responses): where the band of the user's model leaves out zero."""
        return self.own_sides != 0

    @property
    def survives(self) -> np.ndarray:
        """Where the band of any challenge does so too, on the same side, and no size `reverses`."""
        found = self.found & ~self.reverses
        if "challenge" not in self.comparisons:
            return found
        return found & (self.own_sides == self.sides("challenge"))

    @property
    def reverses(self) -> np.ndarray:
        """Where a finding has the other sign in the unpooled model."""
        return self.own_sides * self.differences[""].centre.transpose("pair", "response").values < 0

    @cached_property
    def is_equal(self) -> xr.DataArray:
        """For each response, whether no draw of this model lets it differ."""
        if not self.own.pairs:
            return xr.zeros_like(self.own.curves["response"], dtype=bool)
        differences = self.own.differences
        return (differences.fillna(0) == 0).all(["draw", "pair"]) & differences.notnull().any()

    @property
    def verdict(self) -> str:
        if self.no_second_regime:
            return "no evidence"
        if self.obstacles or (self.challenge and self.challenge.fault):
            return "cannot tell"
        if self.loose_regimes and self.found.any():
            return "cannot tell"
        return (
            "differs" if self.survives.any() else "fragile" if self.found.any() else "no evidence"
        )
