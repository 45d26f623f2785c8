"""The panel's report, as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import small_stock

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
    "Ecosystem",
    "Sources of uncertainty",
    "Quality",
    "Appendix",
]
# The page allows no script of its own, so another page frames it at each width and looks inside.
INSPECTOR = """<body><pre id="found"></pre><script>
const found = [];
for (const width of [1366, 360]) {
  const frame = Object.assign(document.createElement("iframe"), {width, height: 800, src: "report.html"});
  frame.onload = () => {
    const page = frame.contentDocument, root = page.documentElement;
    found.push({
      overflow: root.scrollWidth - root.clientWidth,
      broken: [...page.images].filter(image => !image.naturalWidth).length,
      images: page.images.length,
      scripts: page.scripts.length,
      requests: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
      addresses: [...page.querySelectorAll("[src], [href]")]
        .map(node => (node.getAttribute("src") || node.getAttribute("href")).slice(0, 5)),
      text: page.body.innerText,
    });
    document.getElementById("found").textContent = JSON.stringify(found);
  };
  document.body.append(frame);
}
</script>"""


def in_a_browser(folder, profile):
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("Chromium is not installed")
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += (
        " disable-sync allow-file-access-from-files enable-logging=stderr virtual-time-budget=20000 dump-dom"
    )
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={profile}",
        (folder / "inspector.html").as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "CONSOLE" not in done.stderr
    views = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', done.stdout, re.S)[1]))
    assert len(views) == 2
    for view in views:
        assert (view["overflow"], view["broken"], view["scripts"], view["requests"]) == (0, 0, 0, [])
        assert view["images"] > 3
        assert all(address == "data:" or address.startswith("#") for address in view["addresses"])
    return views[0]["text"]


def test_the_demos_report_in_a_browser(demo_folder, demo_fit, tmp_path):
    text = in_a_browser(demo_folder, tmp_path)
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
    fit.save(tmp_path / "fit.nc")
    assert run(["report", str(tmp_path / "fit.nc")]) == 3
    cells = pd.read_csv(tmp_path / "report_files" / "consumption.csv")["predator"].tolist()
    assert cells[1:] == [HOSTILE[0], "'=1+1", HOSTILE[2]]
    text = in_a_browser(tmp_path, tmp_path / "profile")
    assert all(name in text for name in [*HOSTILE, "<b>Cod</b>", "<img src=x>"])
    assert text.startswith("NOT CONVERGED")


def test_the_report_takes_in_what_was_run_for_this_fit_only(small_fit_file, demo_folder, tmp_path, capsys):
    fit, out = str(small_fit_file), ["--out", str(tmp_path)]
    assert run(["project", fit, "--catch", "0,4321", *out]) == 0
    assert run(["report", fit, "--compare", str(demo_folder / "fit.nc"), *out]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "catch 4321 t" in page
    assert "The other assessment is Simulated mackerel" in page
    assert (tmp_path / "report_files" / "compared_points.csv").exists()

    assert run(["report", str(demo_folder / "fit.nc"), *out]) == 0
    assert "belongs to another fit" in capsys.readouterr().err
    assert "4321" not in (tmp_path / "report_files" / "decision_table.csv").read_text()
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
