"""The panel's report, as a browser shows it."""

import re

import docx
import numpy as np
import pandas as pd
import pytest
import small_stock
from browser import in_a_browser

import bayes_predation as bp
from bayes_predation.cli import run

pytestmark = pytest.mark.slow
HOSTILE = ["<script>alert(1)</script>", "=1+1", "phoques/é $x^$"]
SECTIONS = [
    "Advice",
    "The stock",
    "Status",
    "Reference points",
    "Catch options",
    "Harvest rules",
    "Ecosystem",
    "Sources of uncertainty",
    "Quality",
    "Appendix",
]


def test_the_demos_report_in_a_browser(demo_folder, demo_fit, tmp_path):
    text = in_a_browser(demo_folder / "report.html", tmp_path)["desktop"]["text"]
    assert all(f"{number}. {title}" in text for number, title in enumerate(SECTIONS, 1))
    ssb = float(f"{np.median(demo_fit.idata.posterior['ssb'][..., -1]):.2g}")
    assert f"In 2025 the stock's spawning biomass was about {ssb:,.0f} t" in text
    assert re.search(r"Retrospective pattern\s+not run", text)
    assert "NOT CONVERGED" not in text


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_users_text_stays_text(tmp_path):
    keys = small_stock.keys(small_stock.simulate(years=8))
    keys["predators"] = {name: keys["predators"]["seals"] | {"multiplier": 0.3} for name in HOSTILE}
    keys |= {
        "name": "<b>Cod</b> & " + "long" * 30,
        "description": "<img src=x>",
        "fleets": {"@a.b": keys["fleets"]["boats"]},
    }
    fit = bp.Assessment(**keys).fit(1, **small_stock.QUICK)
    fit.posterior_predictive()
    fit.process_errors()
    fit.project(catch={"'><b>$x": 0, "</script>\x07": 100})
    fit.save(tmp_path / "fit.nc")
    assert run(["report", str(tmp_path / "fit.nc"), "--docx"]) == 3
    cells = pd.read_csv(tmp_path / "report_files" / "consumption.csv")["predator"].tolist()
    assert cells[1:] == [HOSTILE[0], "'=1+1", HOSTILE[2]]
    view = in_a_browser(tmp_path / "report.html", tmp_path / "browser")["desktop"]
    assert view["text"].startswith("NOT CONVERGED")
    assert view["slid"][0][0]["option"] == "'><b>$x"
    word = docx.Document(tmp_path / "report.docx")
    assert word.sections[0].header.paragraphs[0].text.startswith("NOT CONVERGED")
    for text in (view["text"], "".join(word.element.itertext())):
        assert all(name in text for name in [*HOSTILE, "<b>Cod</b>", "<img src=x>"])


def test_the_report_takes_in_what_was_run_for_this_fit_only(small_fit_file, demo_folder, tmp_path, capsys):
    fit, out = str(small_fit_file), ["--out", str(tmp_path)]
    assert run(["project", fit, "--catch", "0,4321", *out]) == 0
    assert run(["report", fit, "--compare", str(demo_folder / "fit.nc"), *out]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "4,321 t a year" in page
    assert "The other assessment is Simulated mackerel" in page
    assert (tmp_path / "report_files" / "compared_points.csv").exists()
    assert "catch 4321 t" in (tmp_path / "report_files" / "decision_table.csv").read_text()

    assert run(["report", str(demo_folder / "fit.nc"), *out]) == 0
    assert "belongs to another fit" in capsys.readouterr().err
    assert "catch 4321 t" not in (tmp_path / "report_files" / "decision_table.csv").read_text()
    assert not (tmp_path / "report_files" / "compared_points.csv").exists()


@pytest.mark.parametrize("name", ["m2_against_numbers", "points_through_time", "unfished"])
def test_plots_that_the_report_leaves_out(small_fit, name):
    figure = small_fit.plot(name)
    figure.canvas.draw()
    assert "(simulated)" in figure.get_suptitle()
    assert figure.axes[0].has_data()


@pytest.mark.parametrize("name", ["consumption", "shares", "landings", "priors", "variance_shares"])
def test_plots_of_the_priors(name):
    figure = small_stock.assessment().plot(name)
    figure.canvas.draw()
    assert "(simulated)" in figure.get_suptitle()
    assert figure.axes[0].has_data()


def test_an_unknown_plot_names_the_nearest(small_fit):
    with pytest.raises(bp.InputError, match='Did you mean "stock_recruit"'):
        small_fit.plot("stock_recruitment")
