"""The command line. The numerical stack is imported only once the arguments have been read."""

import argparse
import html
import json
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bstvar
from bstvar.cli.flags import PRIORS, READING, SWITCHED, TRANSFORMS, VOLATILITIES, Default, parser
from bstvar.exceptions import EstimationError, InputError
from bstvar.support.atomic import destination, replacing
from bstvar.support.console import say
from bstvar.support.internals import VersionError

_WEIGHT_FLAGS = ("weights", "switch", "average", "average_difference", "average_standardize")
_NOT_FOR = {
    "stvar": ("prior_duration", "drift"),
    "msvar": (*_WEIGHT_FLAGS, "volatility", "drift"),
    "tvpvar": (*_WEIGHT_FLAGS, "regimes", "errors", "common", "prior_duration"),
}


def _running(args: argparse.Namespace) -> dict[str, Any]:
    return {"random_seed": args.seed, "cores": args.cores, "progressbar": not args.quiet}


def _say(args: argparse.Namespace, message: str) -> None:
    if not args.quiet:
        say(message)


def _check_output(out: Path, source: Path) -> None:
    if destination(out).exists() and source.exists() and out.samefile(source):
        raise InputError(f"The output would overwrite {source}. Give another name with --out.")


def _weights(args: argparse.Namespace, switch: object) -> "bstvar.Weights | None":
    if (args.weights in SWITCHED) != (args.switch is not None):
        raise InputError("--switch NAME goes with --weights logistic, exponential or threshold.")
    how = (args.average_difference, args.average_standardize)
    if (args.average is not None or any(how)) and (args.average is None or switch is None):
        raise InputError("A moving average needs both --switch NAME and --average N.")
    if args.average is not None and isinstance(switch, str):
        switch = bstvar.MovingAverage(switch, args.average, *how)
    if switch is not None:
        return getattr(bstvar, SWITCHED[args.weights])(switch, args.switch_lag)
    return bstvar.TimeTrend() if args.weights == "trend" else None


def _exclusions(args: argparse.Namespace) -> list[Any] | None:
    return args.exclude and [text.split("..") if ".." in text else text for text in args.exclude]


def _model(args: argparse.Namespace) -> "bstvar.STVAR":
    from bstvar.cli.sample import read_sample

    if (args.model, args.volatility) == ("tvpvar", "garch"):
        raise InputError("A tvpvar's volatility is stochastic. Drop --volatility garch.")
    for name in _NOT_FOR[args.model]:
        if (value := getattr(args, name)) is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not go with --model {args.model}.")
    plain = ("lags", "regimes", "errors", "trend", "seasonal", "prior_duration", "drift")
    settings = {name: getattr(args, name) for name in plain if getattr(args, name) is not None}
    settings["restrictions"] = bstvar.Restrictions(
        common=args.common or (), fixed=dict(args.fix or [])
    )
    if args.prior:
        settings["prior"] = getattr(bstvar, PRIORS[args.prior])()
    if args.exclude:
        settings["exclude"] = _exclusions(args)
    data, exog, switch = read_sample(args, settings.get("exclude"))
    if exog is not None:
        settings["exog"] = exog
    if args.volatility and args.model == "stvar":
        settings["volatility"] = getattr(bstvar, VOLATILITIES[args.volatility])()
    if args.model != "stvar":
        return getattr(bstvar, args.model.upper())(data, **settings)
    weights = _weights(args, switch)
    if weights is None and not args.allow_unstable:
        return bstvar.GSTVAR(data, **settings)
    return bstvar.STVAR(data, weights=weights, allow_unstable=args.allow_unstable, **settings)


def _fit(args: argparse.Namespace) -> int:
    vars(args).update({name: None for name, v in vars(args).items() if isinstance(v, Default)})
    for source in args.data:
        _check_output(args.out, source)
    model = _model(args)
    is_latent = args.model == "tvpvar" or args.volatility == "stochastic"
    args.method = args.method or ("nuts" if is_latent else "ml")
    if is_latent and args.method != "nuts":
        raise InputError("Stochastic volatility has no closed-form likelihood: use --method nuts.")
    if args.prior and args.method == "ml":
        raise InputError(
            "Maximum likelihood uses no prior. Give --prior with --method map or nuts."
        )
    if args.bootstrap is not None and (args.method == "nuts" or args.bootstrap < 2):
        raise InputError("--bootstrap takes 2 or more refits, and goes with --method ml or map.")
    if args.names and len(set(args.names)) != model.regimes:
        raise InputError(f"--names needs a different name for each of {model.regimes} regimes.")
    _say(args, f"Fitting {model} by {args.method.upper()}")
    fit: Any
    if args.method == "nuts":
        fit = model.sample(args.draws, chains=args.chains, starts=args.starts, **_running(args))
    else:
        fit = (model.fit_ml if args.method == "ml" else model.find_MAP)(
            starts=args.starts, **_running(args)
        )
    interrupted = getattr(fit, "interrupted", False)
    if args.bootstrap is not None and not interrupted:
        fit = fit.bootstrap(args.bootstrap, **_running(args))
    fit.save(args.out)  # before naming, which may still be refused
    if args.names:
        fit = fit.name_regimes(args.names, by=args.names_by)
        fit.save(args.out)
    print(fit.summary())
    _say(args, f"Saved {args.out}")
    return 130 if interrupted else 0


def _without_screen() -> None:
    import matplotlib

    matplotlib.use("Agg")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number.") from None


def _identification(args: argparse.Namespace, **reading: Any) -> Any:
    if args.proxy:
        path, column, variable = args.proxy
        table = bstvar.read_data(path, [column], **reading)
        return bstvar.Proxy(table[column], variable, common=args.common)
    if args.common:
        raise InputError("--common is about the instrument of --proxy. Give both, or neither.")
    if args.signs:
        try:
            options = json.loads(args.signs.read_text("utf-8-sig"))
            return bstvar.Signs(options.pop("signs"), **options)
        except (json.JSONDecodeError, UnicodeError, AttributeError, KeyError, TypeError) as error:
            example = '{"signs": {"monetary": {"RATE": 1, "CPI": -1}}, "horizon": 5}'
            raise InputError(f"{args.signs} must hold JSON such as {example}.") from error
    if args.long_run:
        return bstvar.LongRun()
    return bstvar.Recursive(args.order) if args.order else None


def _conditions(args: argparse.Namespace, fit: Any) -> Any:
    import pandas as pd

    timeline, given = fit.model.observations.timeline, dict[str, dict[Any, float]]()
    for name, date, value in args.given or []:
        dates = timeline.index_at(timeline.span(date))
        given.setdefault(name, {}).update(dict.fromkeys(dates, _number(value)))
    return {name: pd.Series(path) for name, path in given.items()} or None


def _question(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `answer` that the flags give."""
    plain = ("horizon", "responses", "measure", "between", "size")
    question = {name: getattr(args, name) for name in plain} | {
        "scale": args.scale and dict(args.scale),
        "cumulative": args.cumulative == [] or args.cumulative,
        "multiplier": args.multiplier and (*args.multiplier[:2], _number(args.multiplier[2])),
        "challenge": False if args.no_challenge else None,
    }
    return {name: value for name, value in question.items() if value is not None}


def _report(args: argparse.Namespace) -> int:
    _without_screen()
    fit, out = bstvar.load(args.fit), args.out or args.fit.with_suffix(".html")
    for source in (args.fit, args.signs, args.proxy and Path(args.proxy[0])):
        if source:
            _check_output(out, source)
    if (args.frequency or args.aggregate) and not args.proxy:
        raise InputError("--frequency and --aggregate say how to read the file of --proxy.")
    fit.report(
        out,
        shock=args.shocks,
        identification=_identification(args, frequency=args.frequency, aggregate=args.aggregate),
        future=args.future and dict(args.future),
        recessions=args.recessions,
        given=_conditions(args, fit),
        **_question(args),
        **_running(args),
    )
    for verdict in _verdicts(out.read_text("utf-8")):
        print(verdict)
    _say(args, f"Wrote {out}")
    return 0


def _verdicts(page: str) -> list[str]:
    """Those that a report opens with. Asking the fit again would repeat every simulation."""
    lines = re.findall(r'<p class="verdict">(.*)</p>', page)
    return [html.unescape(re.sub(r"</?strong>", "", line)) for line in lines]


def _keep(done: Any, folder: Path, recessions: bool) -> int:
    """Save a study's fit and program first, so that an interrupted report loses nothing."""
    done.fit.save(folder / "posterior.nc")
    with replacing(folder / "study.py") as temporary:
        temporary.write_text(done.code, "utf-8")
    print(done, flush=True)
    if done.answer is None:
        return 130
    page = done.report(folder / "report.html", recessions=recessions)
    print(f"\nThe report is {page}. The saved fit and the program are beside it.")
    return 0


def _study(args: argparse.Namespace) -> int:
    from bstvar.cli.sample import read_sample

    _without_screen()
    data = read_sample(args, None).data
    args.out.mkdir(parents=True, exist_ok=True)
    for source in args.data:
        _check_output(args.out / "report.html", source)
    done = bstvar.study(
        data,
        args.shock,
        state=args.state,
        lags=args.lags,
        exclude=_exclusions(args),
        identification=_identification(args),
        **_question(args),
        **_running(args),
    )
    return _keep(done, args.out, args.recessions)


def _demo(args: argparse.Namespace) -> int:
    _without_screen()
    args.out.mkdir(parents=True, exist_ok=True)
    options: dict[str, Any] = _running(args) | {
        "random_seed": 1 if args.seed is None else args.seed
    }
    _say(args, "Does a rise in the interest rate hit output harder when inflation is high?")
    done = bstvar.study(bstvar.datasets.us_macro(), "RATE", state="CPI", responses="GDP", **options)
    if status := _keep(done, args.out, recessions=True):
        return status
    assert done.answer is not None
    girf = done.fit.girf("RATE", 20, regime=[1, 2], impulse={"RATE": 1.0}, **options)
    figures = {
        "weights": done.fit.plot(recessions=True),
        "girf": girf.plot(),
        "difference": girf.compare().plot(),
        "forecast": done.fit.forecast(12, **options).plot(),
        "answer": done.answer.plot(),
        "robustness": done.answer.robustness().plot(),
    }
    for name, figure in figures.items():
        figure.savefig(args.out / f"{name}.png", dpi=150)
    return 0


def _with_flags(message: object) -> str:
    """A message from the library, with its arguments spelled as flags."""
    text = str(message).replace("dayfirst=False", "--no-dayfirst")
    text = text.replace("prior=bstvar.TunedMinnesota()", "--prior tuned")
    text = re.sub(
        r"columns=\[('.*?')\]", lambda m: "--columns " + m[1].replace("', '", "' '"), text
    )
    flags = [*READING, *TRANSFORMS, "columns", "allow_unstable", "trend", "seasonal", "exog"]
    pattern = rf"\b({'|'.join(flags)})=(True)?"
    return re.sub(pattern, lambda m: "--" + m[1].replace("_", "-") + ("" if m[2] else " "), text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for bad input, 2 for bad usage or 130 after Ctrl-C."""
    args = parser().parse_args(argv)

    def show(message: object, *_: object, **__: object) -> None:
        say(f"bstvar: warning: {_with_flags(message)}")

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            return {"study": _study, "fit": _fit, "report": _report, "demo": _demo}[args.command](
                args
            )
        except BrokenPipeError:
            return 141
        except (InputError, EstimationError, VersionError, OSError) as error:
            say(f"bstvar: error: {_with_flags(error)}")
            return 1
        except KeyboardInterrupt:
            say("bstvar: interrupted")
            return 130
