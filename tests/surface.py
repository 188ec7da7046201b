"""The public surface of the package: every name, with its arguments in their order.

``python -m tests.surface > tests/reference/surface_<commit>.json`` pins that of a release.
"""

import argparse
import dataclasses
import inspect
import json

import bstvar
from bstvar.cli import flags as command_line


def arguments(function):
    """Name, kind and default of each argument. Annotations may change, so they are left out."""
    found = []
    for argument in inspect.signature(function).parameters.values():
        required = argument.default is argument.empty
        default = getattr(argument.default, "__name__", repr(argument.default))
        found.append([argument.name, argument.kind.name, None if required else default])
    return found


def members(kind):
    """The arguments of each public method, and None for each other public member."""
    names = set(dir(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    inherited = set(dir(BaseException))
    found = {}
    for name in sorted(names - inherited):
        if not name.startswith("_"):
            member = inspect.getattr_static(kind, name, None)
            found[name] = arguments(member) if inspect.isfunction(member) else None
    return found


def returned_objects():
    """One of each kind of object that users get back but do not build."""
    saved = __file__.replace("surface.py", "saved/v1_{}_pymc6.nc")
    point, posterior = bstvar.load(saved.format("point")), bstvar.load(saved.format("posterior"))
    quick = {"horizon": 1, "repetitions": 4, "random_seed": 1, "progressbar": False}
    girf = point.girf(**quick)
    return {
        "point fit": point,
        "posterior": posterior,
        "girf": girf,
        "contrast": girf.compare(girf),
        "gfevd": point.gfevd(**quick),
        "linear_irf": point.linear_irf(horizon=1),
        "forecast": point.forecast(1, paths=4, progressbar=False),
        "decomposition": point.historical_decomposition(),
        "counterfactual": point.counterfactual(),
        "stationarity": point.stationarity(tolerance=0.1),
        "portmanteau": point.portmanteau(),
        "correlations": point.residual_correlations(),
        "quantiles": point.residual_quantiles(),
        "summary": posterior.summary(),
        "diagnosis": posterior.diagnose(),
    }


def flags():
    """Each command's flags and positional arguments, with their defaults and choices."""
    (commands,) = (
        a for a in command_line.parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    return {
        name: {
            flag: {"default": str(action.default), "choices": list(action.choices or [])}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.choices.items()
    }


def surface():
    calls = {}
    for name in bstvar.__all__:
        value = getattr(bstvar, name)
        if inspect.isclass(value):
            if inspect.isfunction(value.__init__):
                calls[name] = arguments(value)
            else:
                calls[name] = None
            calls |= {f"{name}.{member}": found for member, found in members(value).items()}
        else:
            calls[name] = arguments(value) if inspect.isfunction(value) else None
    for name in ("us_macro", "severe_weather"):
        calls[f"datasets.{name}"] = arguments(getattr(bstvar.datasets, name))
    for name, value in returned_objects().items():
        calls |= {f"<{name}>.{member}": found for member, found in members(type(value)).items()}
        calls |= {f"<{name}>.{attribute}": None for attribute in vars(value) if attribute[0] != "_"}
    return {"calls": calls, "flags": flags()}


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        + "\n}"
        for part, entries in surface().items()
    ]
    print("{" + ",\n".join(parts) + "}")
