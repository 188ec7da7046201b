"""The labels of a model's regimes and shocks, which one fit settles or a user chooses."""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.specification import Model, Specification, changed
from bstvar.support import checks as check
from bstvar.support.types import Name


def is_by_regime(dim: object) -> bool:
    """Whether a dimension runs over the regimes, as ``regime`` and ``logit_regime`` do."""
    return dim in ("regime", "logit_regime", "next_regime")


def regime_names(model: Specification) -> list[str] | None:
    labels = model.coords["regime"]
    return labels if isinstance(labels[0], str) else None


def shock_names(model: Specification) -> list[str] | None:
    """Those that a fit was given after its estimation."""
    renamed = model.impacts is not None and model.coords["shock"] != model.impacts.shock_names
    return model.coords["shock"] if renamed else None


def regime_position(model: Specification, regime: Name) -> int:
    """The place of a regime, from its name or its number."""
    if regime_names(model) is None and isinstance(regime, str):
        raise InputError(
            f"The regimes have no names, so {regime!r} is unknown. Give a number from 1 to "
            f"{model.regimes}, or name them with fit.name_regimes()."
        )
    if isinstance(regime, str):
        return check.position(regime, model.coords["regime"], "regime")
    return check.integer("regime", regime, 1, model.regimes) - 1


def with_regime_labels(model: Model, labels: Sequence[str | int]) -> Model:
    """The same model, with names for its regimes or with their numbers again."""
    coords = {
        dim: list(labels[: len(own)]) if is_by_regime(dim) else own
        for dim, own in model.coords.items()
    }
    responses = (*model.names, *(f"weight_{label}" for label in labels))
    return changed(model, coords=coords, responses=responses)


def with_shock_names(model: Model, names: Sequence[str]) -> Model:
    return changed(model, coords={**model.coords, "shock": list(names)})


def labelled_like(model: Model, params: Mapping[str, np.ndarray] | None) -> Model:
    """The same model, whose draws give their shocks the order and signs of these values."""
    if model.impacts is None:
        return model
    impacts = copy(model.impacts)
    impacts.reference = None if params is None else impacts.typical(params)
    return changed(model, impacts=impacts)


def unlabelled(model: Model) -> Model:
    """The same model, without what one fit has settled about its regimes and shocks."""
    model = with_regime_labels(labelled_like(model, None), range(1, model.regimes + 1))
    return model if model.impacts is None else with_shock_names(model, model.impacts.shock_names)
