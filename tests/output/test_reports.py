"""Reports and exported tables, in which users' text stays text."""

import base64
import csv
import io
from contextlib import nullcontext
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.answers import words
from tests.helpers import QUIET, peer_fit, short_run

NAMES = ["<b>GDP</b>", "R&D_%|$x", "=1+1"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def fit(us):
    return bstvar.GSTVAR(us.set_axis(NAMES, axis=1), 1, 2).fit_ml(**QUIET)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.quick
def test_a_report_is_whole_and_self_contained(fit, tmp_path, sampled):
    fit = short_run(fit.model, draws=10, starts=24) if sampled else fit
    with pytest.warns(bstvar.BstvarWarning, match="too few") if sampled else nullcontext():
        path = fit.report(tmp_path / "r.html", shock=1, horizon=2, **QUIET)
    page = Page(path.read_text("utf-8"))
    assert "Verdict: cannot tell" in page.text
    assert (page.tags.count("h2"), page.tags.count("img")) == (10, 6)
    assert not {"b", "script", "link"} & set(page.tags)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert all(word in page.text for word in [*NAMES, "Portmanteau", "seed of the fit", "pymc"])
    assert page.text.index("The answer") < page.text.index("What might make it wrong")
    assert ("R-hat" in page.text) == ("failed its diagnosis" in page.text) == sampled


@pytest.mark.slow
def test_a_report_opens_with_the_answer_and_repeats_exactly(fit, tmp_path):
    weights = bstvar.Threshold(NAMES[1])
    fit = bstvar.STVAR(fit.model.data, weights=weights).fit_ml(starts=24, **QUIET)
    boot = fit.bootstrap(30, **QUIET).name_regimes(["<i>wild", "calm"], by="variance")
    options = {"horizon": 2, "challenge": False, **QUIET}
    with pytest.warns(bstvar.BstvarWarning, match="too few"):
        pages = [boot.report(tmp_path / name, shock=[1, 3], **options) for name in "ab"]
        answer = boot.answer(3, **options)
        opening = Page(pages[0].read_text("utf-8").split("<section")[1])
        assert f"Verdict: {answer.verdict}. {words.headline(answer._evidence)}" in opening.text
        assert words.setting(answer._evidence)[0] in opening.text
    assert pages[0].read_bytes() == pages[1].read_bytes()
    assert "Each band holds for one shock" in opening.text and "<i>wild regime" in opening.text
    assert "i" not in opening.tags


@pytest.mark.slow
def test_a_report_says_that_a_regime_never_holds(tmp_path):
    params = peer_fit("gstvar_p1").params.assign(alpha=("regime", [1 - 1e-200, 1e-200]))
    fit = peer_fit("gstvar_p1").model.fix(**params)
    page = Page(fit.report(tmp_path / "r.html", shock=1, horizon=1, **QUIET).read_text("utf-8"))
    assert "The weights of regime 2 add up to only 0.0 dates" in page.text


@pytest.mark.slow
def test_with_a_multiplier_it_is_the_answer_and_its_table_can_be_saved(fit, tmp_path):
    options = {"horizon": 3, "multiplier": (NAMES[2], NAMES[0], 2.0), **QUIET}
    opening = fit.report(tmp_path / "r.html", shock=1, **options).read_text("utf-8")
    opening = Page(opening.split("<section")[1])
    assert (
        opening.text.count("Verdict") == 1 and "the multiplier of =1+1 per <b>GDP" in opening.text
    )
    as_csv, as_latex = (base64.b64decode(link.split(",")[1]).decode() for link in opening.links[1:])
    saved = pd.read_csv(io.StringIO(as_csv), index_col=0)
    assert list(saved.index) == ["'=1+1"] and r"\toprule" in as_latex
    assert_allclose(saved, fit.answer(1, draws=500, **options).table)


@pytest.mark.slow
def test_a_warning_of_several_sections_is_given_once(us, tmp_path):
    outside = pd.Series(np.sin(np.arange(len(us))), us.index, name="wave")
    fit = bstvar.STVAR(us, 1, weights=bstvar.Threshold(outside)).find_MAP(**QUIET)
    with pytest.warns(bstvar.BstvarWarning, match="future=") as said:
        fit.report(tmp_path / "r.html", horizon=4, **QUIET)
    assert len(said) == 1


@pytest.mark.quick
def test_a_notebook_shows_names_as_text(fit):
    page = Page(fit.summary()._repr_html_())
    assert "b" not in page.tags
    assert all(name in page.text for name in NAMES)


@pytest.mark.quick
def test_exports_escape_names(fit, tmp_path):
    summary, tidy = fit.summary(), fit.girf(horizon=1, repetitions=2, **QUIET).summary()
    for table in (summary, tidy, summary["moments"]):
        latex, markdown = table.to_latex(), table.to_markdown()
        assert r"R\&D\_\%\textbar{}\$x" in latex
        assert r"\textless{}b\textgreater{}GDP" in latex
        assert r"R&amp;D\_%\|\$x" in markdown
        assert "<b>" not in markdown
    for text in (
        summary.to_csv(table="moments"),
        tidy.to_csv(),
        tidy.set_index("shock").T.to_csv(),
    ):
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert "'=1+1" in cells
        assert not any(cell.startswith("=") for cell in cells)
    summary.to_csv(tmp_path / "p.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "p.csv").read_text("utf-8"))))
    assert [float(row["estimate"]) for row in rows] == summary["parameters"]["estimate"].tolist()


@pytest.mark.slow
def test_a_report_is_the_same_with_its_paths_simulated_beside_it(us, tmp_path, monkeypatch):
    fit = bstvar.GSTVAR(us, 1, 2).fit_ml(**QUIET)
    fit = fit.model.fix(**{**fit.params, "alpha": [1 - 1e-200, 1e-200]})
    pages = []
    for beside in (False, True):
        monkeypatch.setattr("bstvar.support.parallel.Workers._has_every_core", beside)
        pages.append(fit.report(tmp_path / "r.html", shock=1, horizon=2, **QUIET).read_text())
    assert pages[0] == pages[1]
