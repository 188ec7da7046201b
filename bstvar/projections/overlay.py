"""A model's responses in the units of a local projection."""

import xarray as xr

from bstvar.data.alignment import with_numbers
from bstvar.exceptions import InputError, warn
from bstvar.projections.sample import Sample
from bstvar.results import centre_of
from bstvar.structural.girf import SizedResponses


def _of_shock(draws: xr.DataArray, sample: Sample) -> xr.DataArray:
    if "shock" not in draws.dims:
        return draws
    shocks = draws["shock"].values.tolist()
    named = [name for name in (sample.source.name, sample.shock.name) if name in shocks]
    if not named and len(shocks) > 1:
        raise InputError(
            f"These are the responses to the shocks {shocks}, and none is named "
            f"{sample.shock.name!r}. Ask the fit for the one shock to draw."
        )
    return draws.sel(shock=(named or shocks)[0])


def _rise(girf: SizedResponses, draws: xr.DataArray, name: str) -> xr.DataArray | float:
    """By how much the fit's shock raises this series on impact."""
    if name in girf._pulses and draws["shock"] == name:
        if isinstance(girf.unit, str | xr.DataArray):
            raise InputError(f"Give size= alone, so that the responses are per unit of {name!r}.")
        return girf.unit
    if name not in draws["response"]:
        raise InputError(
            f"A projection is per unit of {name!r}, which is no variable of the fit, so the two "
            f"have no common unit. Put {name!r} in the model, or project on one of its variables "
            f"with instrument= set to {name!r}."
        )
    impact = draws.sel(response=name, horizon=0, drop=True)
    if (abs(impact) <= 1e-10 * abs(draws.sel(response=name, drop=True)).max()).any():
        raise InputError(
            f"The fit's shock does not move {name!r} on impact, so it cannot be put per unit of "
            f"{name!r}. Ask the fit for the shock that the projection measures."
        )
    return impact


def _mismatch(girf: SizedResponses, shock: str, sample: Sample) -> str:
    """Why the fit's shock is not the projection's, with the argument that would match them."""
    source, order = sample.source, girf._order
    if shock == source.name and shock in order:
        before = list(order[: order.index(shock)])
        if set(before) == set(sample.same_date):
            return ""
        rest = [name for name in order if name not in (*sample.same_date, shock)]
        return (
            f"The fit orders {before or 'nothing'} before it, and the projection "
            f"{list(sample.same_date) or 'nothing'}. Give the projection same_date={before}, or "
            f"the fit identification=bstvar.Recursive({[*sample.same_date, shock, *rest]})."
        )
    is_proxy = sample.instrument is not None and not order
    is_unnamed = source.name == "instrument"  # an array, which may be the Proxy's
    if (shock == source.name and (shock in girf._pulses or is_proxy)) or (is_proxy and is_unnamed):
        return ""
    if sample.instrument is not None and source.name not in order:
        proxy = f"bstvar.Proxy(series, {sample.shock.name!r})"
        return f"The projection's has an instrument. Give the fit identification={proxy}."
    if order:
        return f"The fit's is the {shock} shock. Ask the fit for shock={source.name!r}."
    return (
        "The projection's is recursive, and the fit's is not. Give the projection the fit's "
        "instrument=, or the fit identification=bstvar.Recursive()."
    )


def per_unit(girf: SizedResponses, sample: Sample, summed: tuple[str, ...]) -> xr.DataArray:
    """The responses (regime, horizon, response) for a rise of one unit in the shock's series.

    The regimes go by their numbers. Responses over all histories have the number 0.
    """
    if not isinstance(girf, SizedResponses):
        raise InputError("girf takes a result of fit.girf() or fit.linear_irf().")
    draws, name = _of_shock(girf.draws, sample), sample.shock.name
    if set(draws.dims) - {"regime"} != {"draw", "horizon", "response"} or draws["horizon"][0] != 0:
        raise InputError("girf takes whole responses. Select a shock or a regime, and no more.")
    known = draws["response"].values.tolist()
    shared = [one for one in sample.data.names if one in known]
    if not shared:
        raise InputError(f"The fit has none of the variables {list(sample.data.names)}.")
    if differ := [one for one in shared if (one in summed) != (one in girf._cumulative)]:
        raise InputError(
            f"The response of {differ[0]} is cumulative in only one of the projection and the "
            "fit's responses. Give both the same cumulative=."
        )
    lines = centre_of(draws.sel(response=shared) / _rise(girf, draws, name))
    if mismatch := _mismatch(girf, draws["shock"].item(), sample):
        warn(f"The projection and the fit have different shocks, and need not agree. {mismatch}")
    numbers = with_numbers(draws["regime"]) if "regime" in draws.coords else [0]
    if "regime" not in lines.dims:
        lines = lines.drop_vars("regime", errors="ignore").expand_dims("regime")
    return lines.assign_coords(regime=numbers).transpose("regime", "horizon", "response")
