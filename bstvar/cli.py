"""The command line. The numerical stack is imported only once the arguments have been read."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bstvar
from bstvar._atomic import destination
from bstvar.exceptions import EstimationError, InputError

_READING = (
    "interpolate",
    "date_column",
    "dayfirst",
    "sheet",
    "header",
    "decimal",
    "encoding",
    "frequency",
)
_SWITCHED = {"logistic": "Logistic", "exponential": "Exponential", "threshold": "Threshold"}


def _add_fit(commands: Any, common: argparse.ArgumentParser) -> None:
    fit = commands.add_parser(
        "fit",
        parents=[common],
        help="fit a model to a data file, and save it",
        description="Fit a model to a data file, print its summary, and save it.",
        epilog="example: bstvar fit data.csv --lags 4 --regimes 2 --out fit.nc",
    )
    fit.set_defaults(run=_fit)
    fit.add_argument("data", type=Path, help="a CSV, TSV, Excel or R file")
    fit.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="where to save the fit"
    )
    add = fit.add_argument_group("model").add_argument
    add("--lags", type=int, default=1, metavar="P", help="the autoregressive order (default: 1)")
    add("--regimes", type=int, default=2, metavar="M", help="1 is the linear VAR (default: 2)")
    add(
        "--weights",
        choices=["density", *_SWITCHED, "trend"],
        default="density",
        help="the weight function (default: density, the GSTVAR)",
    )
    add(
        "--switch",
        metavar="NAME",
        help="the variable that logistic, exponential or threshold weights follow",
    )
    add("--switch-lag", type=int, default=1, metavar="N", help="its lag (default: 1)")
    add("--errors", choices=["gaussian", "student"], default="gaussian", help="(default: gaussian)")
    add("--names", nargs="+", metavar="NAME", help="a name for each regime")
    add("--names-by", metavar="NAME", help="give them out by decreasing 'variance' or variable")
    add = fit.add_argument_group("estimation").add_argument
    add(
        "--method",
        type=str.lower,
        choices=["ml", "map", "nuts"],
        default="ml",
        help="maximum likelihood (default), the posterior mode, or the posterior",
    )
    add("--starts", type=int, metavar="N", help="starts of the search (default: 96 to 384)")
    add("--bootstrap", type=int, metavar="N", help="refits, for bands on an ML or MAP fit")
    add("--draws", type=int, default=1000, metavar="N", help="NUTS draws a chain (default: 1000)")
    add("--chains", type=int, default=4, metavar="N", help="NUTS chains (default: 4)")
    add = fit.add_argument_group("reading the file").add_argument
    add("--columns", nargs="+", metavar="NAME", help="the variables, in order (default: all)")
    add("--interpolate", action="store_true", help="fill gaps inside the sample linearly")
    add("--date-column", metavar="NAME", help="the column of dates; 'year,month'; or 'none'")
    add(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/1961 is 1 February"
    )
    add("--sheet", metavar="NAME", help="the sheet, R object or MATLAB variable")
    add("--header", type=int, metavar="ROW", help="the row of the names, counted from 1")
    add("--decimal", metavar="MARK", help="the decimal mark")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add("--frequency", choices=list("YQMD"), help="which rows to read if the file mixes several")


def _parser() -> argparse.ArgumentParser:
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("--seed", type=int, metavar="N", help="the random seed")
    common.add_argument("--cores", type=int, metavar="N", help="cores to use (default: all)")
    common.add_argument("--quiet", action="store_true", help="show no progress")
    parser = argparse.ArgumentParser(prog="bstvar", description=bstvar.__doc__)
    parser.add_argument("--version", action="version", version=f"bstvar {bstvar.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    _add_fit(commands, common)

    about = "write a saved fit as one HTML page"
    report = commands.add_parser("report", parents=[common], help=about, description=about)
    report.set_defaults(run=_report)
    add = report.add_argument
    add("fit", type=Path, help="a file from 'bstvar fit' or fit.save()")
    add("--out", type=Path, metavar="FILE", help="the page (default: the fit's name with .html)")
    add("--shocks", nargs="+", metavar="NAME", help="the shocks to show (default: all)")
    add("--horizon", type=int, default=24, metavar="H", help="the last horizon (default: 24)")
    add("--recessions", action="store_true", help="shade the NBER's recessions")

    about = "fit US data by ML and by NUTS, and write the figures"
    demo = commands.add_parser("demo", parents=[common], help=about, description=about)
    demo.set_defaults(run=_demo)
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("bstvar-demo"),
        metavar="FOLDER",
        help="(default: bstvar-demo)",
    )
    return parser


def _running(args: argparse.Namespace) -> dict[str, Any]:
    return {"random_seed": args.seed, "cores": args.cores, "progressbar": not args.quiet}


def _say(args: argparse.Namespace, message: str) -> None:
    if not args.quiet:
        print(message, file=sys.stderr, flush=True)


def _check_output(out: Path, source: Path) -> None:
    if destination(out).exists() and source.exists() and out.samefile(source):
        raise InputError(f"The output would overwrite {source}. Give another name with --out.")


def _weights(args: argparse.Namespace) -> Any:
    if (args.weights in _SWITCHED) != (args.switch is not None):
        raise InputError("--switch NAME goes with --weights logistic, exponential or threshold.")
    if args.switch is not None:
        return getattr(bstvar, _SWITCHED[args.weights])(args.switch, args.switch_lag)
    return bstvar.TimeTrend() if args.weights == "trend" else None


def _fit(args: argparse.Namespace) -> int:
    from bstvar.data.files.reader import read_data

    _check_output(args.out, args.data)
    data = read_data(args.data, args.columns, **{name: getattr(args, name) for name in _READING})
    shape = {"lags": args.lags, "regimes": args.regimes, "errors": args.errors}
    weights = _weights(args)
    model = (
        bstvar.GSTVAR(data, **shape)
        if weights is None
        else bstvar.STVAR(data, weights=weights, **shape)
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


def _report(args: argparse.Namespace) -> int:
    _without_screen()
    fit, out = bstvar.load(args.fit), args.out or args.fit.with_suffix(".html")
    _check_output(out, args.fit)
    fit.report(
        out, shock=args.shocks, horizon=args.horizon, recessions=args.recessions, **_running(args)
    )
    _say(args, f"Wrote {out}")
    return 0


def _demo(args: argparse.Namespace) -> int:
    _without_screen()
    args.out.mkdir(parents=True, exist_ok=True)
    options = _running(args) | {"random_seed": 1 if args.seed is None else args.seed}
    model = bstvar.GSTVAR(bstvar.datasets.us_macro(), lags=2, regimes=2)
    _say(args, f"Fitting {model} by maximum likelihood")
    print(model.fit_ml(**options).summary(), end="\n\n", flush=True)
    _say(args, "Sampling the posterior")
    fit = model.sample(**options)
    print(fit.summary(), fit.diagnose(), sep="\n\n", flush=True)
    fit.save(args.out / "posterior.nc")
    girf = fit.girf("RATE", 20, regime=[1, 2], scale={"RATE": 1.0}, **options)
    figures = {
        "weights": fit.plot(recessions=True),
        "girf": girf.plot(),
        "difference": girf.compare().plot(),
        "forecast": fit.forecast(12, **options).plot(),
    }
    for name, figure in figures.items():
        figure.savefig(args.out / f"{name}.png", dpi=150)
    print(f"\nThe figures and the saved fit are in {args.out}")
    return 0


def _with_flags(message: object) -> str:
    """A message from the library, with the reader's arguments spelled as flags."""
    text = str(message).replace("dayfirst=False", "--no-dayfirst")
    pattern = rf"\b({'|'.join([*_READING, 'columns'])})=(True)?"
    return re.sub(pattern, lambda m: "--" + m[1].replace("_", "-") + ("" if m[2] else " "), text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for bad input, 2 for bad usage or 130 after Ctrl-C."""
    args = _parser().parse_args(argv)

    def show(message: object, *_: Any, **__: Any) -> None:
        print(f"bstvar: warning: {_with_flags(message)}", file=sys.stderr)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            return args.run(args)
        except BrokenPipeError:
            return 141
        except (InputError, EstimationError, OSError) as error:
            print(f"bstvar: error: {_with_flags(error)}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("bstvar: interrupted", file=sys.stderr)
            return 130
