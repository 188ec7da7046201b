"""The command line's flags. Reading them imports no numerical library."""

import argparse
import os
from pathlib import Path
from typing import Any

import bstvar

READING = (
    "interpolate",
    "date_column",
    "dayfirst",
    "sheet",
    "header",
    "decimal",
    "encoding",
    "frequency",
    "aggregate",
)
TRANSFORMS = {
    "growth": "replace these columns by 100 times the change of their logs",
    "log": "replace these by 100 times their logs",
    "difference": "replace these by their changes",
}
SWITCHED = {"logistic": "Logistic", "exponential": "Exponential", "threshold": "Threshold"}
PRIORS = {"minnesota": "Minnesota", "tuned": "TunedMinnesota"}
VOLATILITIES = {"garch": "GARCH", "stochastic": "StochasticVolatility"}


class Default:
    """Marks a flag's value where the user gave none, since some models have other defaults."""


class _DefaultNumber(Default, int):
    pass


class _DefaultText(Default, str):
    pass


def _pair(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write NAME=NUMBER, not {text!r}") from None


_PAIRS: dict[str, Any] = {"nargs": "+", "type": _pair, "metavar": "NAME=NUMBER"}


class _Store(argparse.Action):
    """A flag that is repeated adds to its list, and is refused if it takes one value."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        seen, earlier = vars(namespace).setdefault("_seen", set()), getattr(namespace, self.dest)
        if self.dest in seen and self.nargs in ("+", "*") and isinstance(values, list):
            values = [*earlier, *values]
        elif self.dest in seen and values != earlier:
            raise argparse.ArgumentError(self, "it is given twice, with different values")
        if self.type is _pair and isinstance(values, list) and len(dict(values)) < len(set(values)):
            raise argparse.ArgumentError(self, "a name is given twice, with different values")
        seen.add(self.dest)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Store)


class _ByFile(argparse.Action):
    """A flag that holds for all the files or, written FILE=VALUE and repeated, for some."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        file, _, text = str(values).partition("=")
        by_file = bool(text) and os.path.isfile(file)
        value: object = text if by_file else values
        if self.dest == "header":
            try:
                value = int(str(value))
            except ValueError:
                raise argparse.ArgumentError(self, f"write a row's number, not {value!r}") from None
        earlier = getattr(namespace, self.dest)
        if earlier is not None and isinstance(earlier, dict) != by_file:
            raise argparse.ArgumentError(
                self, "give one value for all files, or each as FILE=VALUE"
            )
        if earlier is not None and (earlier.get(file, value) if by_file else earlier) != value:
            raise argparse.ArgumentError(self, "it is given twice, with different values")
        setattr(namespace, self.dest, (earlier or {}) | {file: value} if by_file else value)


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "data",
        type=Path,
        nargs="+",
        help="CSV, TSV, Excel, R, Stata or MATLAB files, joined by date",
    )
    add = command.add_argument_group(
        "reading the files",
        "To give a flag for one file only, write it as in --sheet gdp.xlsx=Data.",
    ).add_argument
    add("--columns", nargs="+", metavar="NAME", help="the variables, in order (default: all)")
    add("--interpolate", action="store_true", help="fill gaps inside the sample linearly")
    add(
        "--date-column",
        action=_ByFile,
        metavar="NAME",
        help="the column of dates; 'year,month'; or 'none'",
    )
    add(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/1961 is 1 February"
    )
    add("--sheet", action=_ByFile, metavar="NAME", help="the sheet, R object or MATLAB variable")
    add("--header", action=_ByFile, metavar="ROW", help="the row of the names, counted from 1")
    add("--decimal", action=_ByFile, metavar="MARK", help="the decimal mark")
    add("--encoding", action=_ByFile, metavar="NAME", help="the text's encoding, such as cp1250")
    add("--frequency", choices=list("YQMD"), help="the frequency of the model's data")
    add(
        "--aggregate",
        nargs="+",
        metavar="HOW",
        help="bring finer series to it by their mean, sum or last value; or by column, as NAME=HOW",
    )
    add = command.add_argument_group("transforming the series").add_argument
    for name, about in TRANSFORMS.items():
        add(f"--{name}", nargs="+", action="extend", metavar="NAME", help=about)


def _add_question(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the question").add_argument
    add("--responses", nargs="+", metavar="NAME", help="the variables asked about (default: all)")
    add(
        "--measure",
        choices=["sum", "mean", "last"],
        help="compare the responses' sum, their mean, or their value at the horizon",
    )
    add(
        "--between",
        choices=["regimes", "signs", "sizes"],
        help="compare the regimes (default), a rise with a cut, or a shock with a quarter of it",
    )
    add("--scale", **_PAIRS, help="how far the shock moves a variable on impact, as RATE=-0.25")
    add("--size", type=float, metavar="X", help="or: X times its typical impact")
    add("--cumulative", nargs="*", metavar="NAME", help="accumulate these responses, or all")
    add(
        "--no-challenge",
        action="store_true",
        help="fit no second model, for the verdict or the size",
    )


def _add_identification(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--common", action="store_true", help="give --proxy's shock one impact in all regimes"
    )
    add = (
        command.add_argument_group("identification (default: the columns' order)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("--order", nargs="+", metavar="NAME", help="a recursive order of the variables")
    add("--long-run", action="store_true", help="long-run zeros, in the columns' order")
    add(
        "--proxy",
        nargs=3,
        metavar=("FILE", "COLUMN", "NAME"),
        help="an instrument, and the variable that it raises",
    )
    add("--signs", type=Path, metavar="FILE", help="sign restrictions, as JSON")


def _add_study(commands: Any, common: argparse.ArgumentParser) -> None:
    study = commands.add_parser(
        "study",
        parents=[common],
        help="answer a question from data files, with an expert's choices",
        description="Answer a question from data files, and write a report and the fit.",
        epilog="example: bstvar study data.csv --shock RATE --state CPI --responses GDP",
    )
    study.set_defaults(command="study", exog=None, switch=None)
    add = study.add_argument
    add("--shock", required=True, metavar="NAME", help="a column, or --proxy's or --signs' shock")
    add("--state", nargs="+", metavar="NAME", help="columns to choose from (default: a GSTVAR)")
    add("--lags", type=int, metavar="P", help="(default: chosen from the data)")
    add("--horizon", type=int, metavar="H", help="the last horizon (default: three years)")
    add(
        "--exclude",
        nargs="*",
        metavar="DATE",
        help="dates, or 2020-03..2020-09 (default: wild ones)",
    )
    add("--multiplier", nargs=3, metavar=("NAME", "PER", "RATIO"), help="compare this multiplier")
    add("--recessions", action="store_true", help="shade the NBER's recessions")
    add(
        "--out",
        type=Path,
        default=Path("bstvar-study"),
        metavar="FOLDER",
        help="(default: bstvar-study)",
    )
    for add_group in (_add_question, _add_identification, _add_reading):
        add_group(study)


def _add_fit(commands: Any, common: argparse.ArgumentParser) -> None:
    fit = commands.add_parser(
        "fit",
        parents=[common],
        help="fit a model to data files, and save it",
        description="Fit a model to data files, print its summary, and save it.",
        epilog="example: bstvar fit data.csv --lags 4 --regimes 2 --out fit.nc",
    )
    fit.set_defaults(command="fit")
    fit.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="where to save the fit"
    )
    add = fit.add_argument_group("model").add_argument
    add(
        "--model",
        type=str.lower,
        choices=["stvar", "msvar", "tvpvar"],
        default="stvar",
        help="smooth transitions (default), Markov switching, or drifting coefficients",
    )
    add("--lags", type=int, default=1, metavar="P", help="the autoregressive order (default: 1)")
    add(
        "--regimes",
        type=int,
        default=_DefaultNumber(2),
        metavar="M",
        help="1 is the linear VAR (default: 2)",
    )
    add(
        "--weights",
        default=_DefaultText("density"),
        choices=["density", *SWITCHED, "trend"],
        help="the weight function (default: density, the GSTVAR)",
    )
    add(
        "--switch",
        metavar="NAME",
        help="the column that logistic, exponential or threshold weights follow; it need not be "
        "one of --columns",
    )
    add("--switch-lag", type=int, default=1, metavar="N", help="its lag (default: 1)")
    add("--average", type=int, metavar="N", help="switch on its moving average over N periods")
    add("--average-difference", action="store_true", help="average its changes")
    add("--average-standardize", action="store_true", help="standardize that average")
    add("--fix", **_PAIRS, help="fix parameters of the weights or errors, such as slope=1.5")
    add("--common", nargs="+", metavar="WHAT", help="what the regimes share, such as ar or impact")
    add("--allow-unstable", action="store_true", help="allow roots outside the unit circle")
    add("--exog", nargs="+", metavar="NAME", help="columns of the file that are regressors")
    add("--trend", action="store_true", help="add a linear trend")
    add("--seasonal", action="store_true", help="add seasonal dummies")
    add("--exclude", nargs="+", metavar="DATE", help="leave out dates, or 2020-03..2020-09")
    add(
        "--errors",
        default=_DefaultText("gaussian"),
        choices=["gaussian", "student", "independent_student", "independent_skewed_t"],
        help="(default: gaussian)",
    )
    add("--volatility", type=str.lower, choices=VOLATILITIES, help="let each variable's move")
    add(
        "--prior",
        type=str.lower,
        choices=PRIORS,
        help="for map and nuts: minnesota (default), or tuned, whose tightnesses the data choose",
    )
    add("--prior-duration", type=float, metavar="N", help="of an msvar's regimes (default: 5)")
    add("--drift", type=float, metavar="SD", help="a tvpvar's prior steps (default: 0.005)")
    add("--names", nargs="+", metavar="NAME", help="a name for each regime")
    add("--names-by", metavar="NAME", help="give them out by decreasing 'variance' or variable")
    add = fit.add_argument_group("estimation").add_argument
    add(
        "--method",
        default=_DefaultText("ml"),
        type=lambda text: text if isinstance(text, Default) else text.lower(),
        choices=["ml", "map", "nuts"],
        help="maximum likelihood, the posterior mode, or the posterior (default: ml, or nuts with "
        "stochastic volatility)",
    )
    add("--starts", type=int, metavar="N", help="starts of the search (default: 96 to 384)")
    add("--bootstrap", type=int, metavar="N", help="refits, for bands on an ML or MAP fit")
    add("--draws", type=int, default=1000, metavar="N", help="NUTS draws a chain (default: 1000)")
    add("--chains", type=int, default=4, metavar="N", help="NUTS chains (default: 4)")
    _add_reading(fit)


def parser() -> argparse.ArgumentParser:
    common = _Parser(add_help=False)
    common.add_argument("--seed", type=int, metavar="N", help="the random seed")
    common.add_argument("--cores", type=int, metavar="N", help="cores to use (default: all)")
    common.add_argument("--quiet", action="store_true", help="show no progress")
    main = _Parser(prog="bstvar", description=bstvar.__doc__)
    main.add_argument("--version", action="version", version=f"bstvar {bstvar.__version__}")
    commands = main.add_subparsers(title="commands", required=True, metavar="COMMAND")
    _add_study(commands, common)
    _add_fit(commands, common)

    about = "write a saved fit as one HTML page"
    report = commands.add_parser("report", parents=[common], help=about, description=about)
    report.set_defaults(command="report")
    add = report.add_argument
    add("fit", type=Path, help="a file from 'bstvar fit' or fit.save()")
    add("--out", type=Path, metavar="FILE", help="the page (default: the fit's name with .html)")
    add("--shocks", nargs="+", metavar="NAME", help="the shocks to show (default: all)")
    add("--horizon", type=int, default=24, metavar="H", help="the last horizon (default: 24)")
    _add_question(report)
    add("--recessions", action="store_true", help="shade the NBER's recessions")
    add("--multiplier", nargs=3, metavar=("NAME", "PER", "RATIO"), help="add a multiplier")
    add(
        "--given",
        nargs=3,
        action="append",
        metavar=("NAME", "DATE", "VALUE"),
        help="add a forecast under this condition; repeat it for more",
    )
    add("--future", **_PAIRS, help="values of regressors after the data end")
    add("--frequency", choices=list("YQMD"), help="the frequency at which to read --proxy's file")
    add("--aggregate", metavar="HOW", help="bring it to that by its sum, mean or last value")
    _add_identification(report)

    about = "study US data, and write the report and the figures"
    demo = commands.add_parser("demo", parents=[common], help=about, description=about)
    demo.set_defaults(command="demo")
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("bstvar-demo"),
        metavar="FOLDER",
        help="(default: bstvar-demo)",
    )
    return main
