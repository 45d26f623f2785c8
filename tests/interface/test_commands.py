"""The commands, as a user meets them."""

import json
import subprocess
import sys

import pandas as pd
import pytest
import small_stock
from sampling import SHIFT

import bayes_predation as bp
from bayes_predation.cli import run

SUMMARY = "stock,quantity,year,season,age,fleet,predator,median,lower,upper,unit,converged"


@pytest.fixture
def example(tmp_path):
    assert run(["init", str(tmp_path / "stock")]) == 0
    return tmp_path / "stock" / "assessment.toml"


def edited(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return str(path)


def test_a_small_stock_from_its_file_to_advice(tmp_path):
    stock = small_stock.simulate(years=12)
    script = "import sys; from bayes_predation.cli import run"
    script += "; slow = {'arviz', 'arviz_stats', 'dask', 'scipy.stats', 'numpy.f2py'}"
    script += "; print(run(sys.argv[1:]), slow & {*sys.modules})"
    fitting = ["fit", small_stock.write(stock, tmp_path), "--seed", str(1 + SHIFT), "--out", tmp_path]
    printed = subprocess.check_output([sys.executable, "-c", script, *fitting], text=True)
    assert printed.endswith(
        "\n0 set()\n"
    )  # converged, and with none of the libraries that are slow to import
    assert run(["project", str(tmp_path / "fit.nc"), "--catch", "0,500", "--years", "1"]) == 0
    ssb = pd.read_csv(tmp_path / "summary.csv").query("quantity == 'ssb'")["median"]
    assert ssb.tolist() == pytest.approx(stock["ssb"], rel=0.3)
    table = pd.read_csv(tmp_path / "decision_table.csv")
    assert table["catch"].tolist() == pytest.approx([0, 500])
    assert table["ssb"][0] > table["ssb"][1]
    assert "Simulated data." in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_demo_writes_every_result(demo_folder):
    summary, points = (pd.read_csv(demo_folder / f"{name}.csv") for name in ("summary", "reference_points"))
    assert ",".join(summary) == SUMMARY
    assert (
        ",".join(points.columns[:9]) == "stock,name,m2_basis,median,lower,upper,unit,defined_share,converged"
    )
    quantities = {
        "ssb",
        "ssb_jan1",
        "biomass",
        "recruitment",
        "fbar",
        "catch",
        "consumption",
        "consumption_input",
        "m2",
    }
    assert quantities <= set(summary["quantity"])
    assert {"f01", "fmax", "f40", "fmsy", "msy", "ssb_msy", "lrp", "usr", "msy_total"} <= set(points["name"])
    assert not summary.duplicated(["quantity", "year", "age", "fleet", "predator"]).any()
    assert summary["converged"].all()
    diagnostics = json.loads((demo_folder / "diagnostics.json").read_text())
    assert diagnostics["max_rhat"] <= 1.01
    assert min(diagnostics["min_ess_bulk"], diagnostics["min_ess_tail"]) >= 400
    assert (diagnostics["converged"], diagnostics["divergences"]) == (True, 0)
    assert diagnostics["sample_seconds"] > diagnostics["compile_seconds"] > 0
    assert "Simulated data." in (demo_folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diet_share", "diet_shar", 'predators.gannets.diet_shar: unknown key. Did you mean "diet_share"?'),
        (
            '"beverton_holt"',
            '"bevholt"',
            'recruitment.model: "bevholt" is not an option. Did you mean "beverton_holt"?',
        ),
        ("simulated/catch.csv", "catches.csv", 'fleets.fishery.catch.data: "catches.csv" is not in'),
        ("maturity = ", "# maturity = ", "stock.maturity: required, but not given. Add it."),
        (
            "uniform(10, 75) %",
            "uniform(10, 75)",
            'predators.tuna.diet_share: uniform(10, 75) is above 1. For per cent, write "uniform(10, 75) %".',
        ),
        ("weight = [0.13", "weight = [-0.13", "stock.weight: the list, age number 1: -0.13 is below 0."),
        (
            "[fleets.fishery]",
            "[fleets.fishery]\nweight = { years = [1986], values = [0.3] }",
            "fleets.fishery.weight: the table: no values for 1987-2025",
        ),
        (
            "residual_mortality =",
            "natural_mortality =",
            "stock.natural_mortality: this is total M, which already includes predation",
        ),
        ("[units]", "[units", "this is not valid TOML"),
        ("format = 2", "format = 3", "format: this release reads up to format 2, not 3. Upgrade"),
        ("[1986, 2025]", "[0, 20250]", "years: 20,251 years is over the limit of 500."),
        ("timing = 0.25", "", "surveys.trawl.timing: required."),
    ],
)
def test_bad_input_says_where_what_and_how(example, capsys, old, new, message):
    out = example.parent / "results"
    assert run(["fit", edited(example, old, new), "--out", str(out)]) == 2
    assert f"assessment.toml: {message}" in capsys.readouterr().err
    assert not out.exists()


def test_check_lists_every_problem_and_needs_no_pymc(example):
    edited(example, "timing = 0.25", "")
    edited(example, "uniform(54, 100) %", "uniform(54, 100)")
    script = "import sys; from bayes_predation.cli import run"
    script += "; print(run(sys.argv[1:]), {'pymc', 'numba'} & {*sys.modules})"
    done = subprocess.run([sys.executable, "-c", script, "check", example], capture_output=True, text=True)
    assert done.stdout == "2 set()\n"
    assert [line.split(": ")[1] for line in done.stderr.splitlines()] == [
        "surveys.trawl.timing",
        "predators.gannets.diet_share",
    ]


def test_check_shows_what_was_read_with_units(example, capsys):
    assert run(["check", str(example)]) == 0
    shown = capsys.readouterr().out
    assert "0.13 to 0.65 kg" in shown
    assert "selectivity is assumed" in shown


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit"],
        ["fits", "a.toml"],
        ["check", "absent.toml"],
        ["report", "absent.nc"],
        ["demo", "--seed", "-1"],
        ["demo", "--seed", "x"],
    ],
)
def test_bad_arguments_exit_2(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(arguments) == 2
    assert capsys.readouterr().err


def test_init_overwrites_nothing(example, capsys):
    example.write_text("mine")
    assert run(["init", str(example.parent)]) == 2
    assert example.read_text() == "mine"
    assert "exists already" in capsys.readouterr().err


def test_consumption_is_laid_out_as_the_summary(example, tmp_path):
    def seals(*flags):
        assert run(["consumption", str(example), "--seed", "1", "--out", str(tmp_path), *flags]) == 0
        table = pd.read_csv(tmp_path / "consumption.csv")
        assert ",".join(table).startswith(SUMMARY)
        return table[table["predator"] == "grey_seals"]["median"]

    assert len(seals()) == 40
    assert not seals().equals(seals("--independent"))


@pytest.mark.slow
def test_an_unconverged_fit_says_so_in_every_output(tmp_path, capsys):
    example = small_stock.write(small_stock.simulate(years=8), tmp_path / "stock")
    assert (
        run(["fit", str(example), "--max-draws", "30", "--tune", "50", "--seed", "1", "--out", str(tmp_path)])
        == 3
    )
    error = capsys.readouterr().err
    assert "NOT CONVERGED" in error
    assert "Slowest: " in error
    fit = str(tmp_path / "fit.nc")
    assert [run([command, fit]) for command in ("project", "diagnose", "report")] == [3, 3, 3]
    tables = list(tmp_path.glob("*.csv")) + list(tmp_path.glob("report_files/*.csv"))
    assert len(tables) > 15
    for table in tables:
        assert not pd.read_csv(table)["converged"].any(), table
    assert not json.loads((tmp_path / "diagnostics.json").read_text())["converged"]
    assert 'class="banner"' in (tmp_path / "report.html").read_text()
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        loaded = bp.load_fit(fit)
    assert "NOT CONVERGED" in loaded.plot().get_suptitle()
