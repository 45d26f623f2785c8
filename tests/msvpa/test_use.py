import numpy as np
import pandas as pd
import pytest
from msvpa_systems import YEARS, by_year, herring, stock, system

import bayes_predation as bp
from bayes_predation import InputError
from bayes_predation.cli import run
from bayes_predation.common.summaries import COLUMNS
from bayes_predation.spec.file import as_keys

HERRING, DIET = "species.herring", "predators.shark.diet"
UNFISHED = stock()[2] * [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{DIET}.prey.hering": {"rank": 3}}, 'Did you mean "herring"'),
        ({f"{DIET}.prey.krill": {"electivity": 3}}, "Use the same for all"),
        ({f"{HERRING}.residual_mortality": None, f"{HERRING}.natural_mortality": 0.3}, "count it twice"),
        ({f"{HERRING}.length": None}, "needs exactly one of length and growth"),
        ({f"{HERRING}.length": [140, 200, 240, 260]}, "Check units.weight and units.length"),
        ({f"{HERRING}.weight": [0.02, None, 0.1, 0.14]}, "year 2000, age 2: the value is missing"),
        ({f"{HERRING}.catch_at_age": by_year(UNFISHED)}, "nothing is caught at age 4"),
        ({f"{HERRING}.terminal_f": None}, "exactly one of surveys"),
        ({f"{HERRING}.recruitment_season": 3}, "the year has 2 seasons"),
        ({f"{DIET}.daily_ration": 2}, "For per cent"),
        ({f"{DIET}.daily_ration": {"seasons": [1, 2, 3], "values": [0, 0, 0]}}, "it has 3 seasons"),
        ({f"{DIET}.temperature": 8}, "only stomach_content uses temperature"),
        ({f"{DIET}.prey": {"herring": {"diet_share": 0.3}, "krill": {"diet_share": 0.3}}}, "sum to 0.6"),
        (
            {f"{DIET}.prey": {"herring": {"diet_share": 1}}, "predators.shark.length": 10},
            "its diet_share cannot be met",
        ),
        (
            {f"{DIET}.size_selection": None, f"{DIET}.length_ratios": {"table": {"ratio": [0.2, 1.2]}}},
            'column "ratio": 1.2 will not do',
        ),
        ({"predators.shark.size_classes": [1, 2]}, "give a total with proportions"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        system(changes)


def test_failing_to_converge_is_an_error():
    with pytest.raises(InputError, match="did not converge: the M2 of herring still moved"):
        system({"max_iterations": 2}).msvpa(1)


def test_each_model_has_its_own_method():
    with pytest.raises(InputError, match="Use the msvpa command"):
        system().fit()
    with pytest.raises(InputError, match='model = "msvpa"'):
        bp.load_example().msvpa()


def test_a_seasonal_file_is_the_table_written_out(tmp_path):
    values = np.random.default_rng(1).uniform(0.005, 0.02, (len(YEARS), 2)).round(4)
    cells = pd.MultiIndex.from_product([YEARS, [1, 2]], names=["Year", "Quarter"])
    pd.Series(values.ravel(), cells, name="ration")[::-1].to_csv(tmp_path / "r.csv", sep=";", decimal=",")
    read = system({f"{DIET}.daily_ration": str(tmp_path / "r.csv")})
    written = herring(
        {f"{DIET}.daily_ration": {"years": YEARS, "seasons": [1, 2], "values": values.tolist()}}
    )
    (tmp_path / "r.csv").unlink()
    for assessment in (read, read.replace({"name": "Stored and read back"})):
        np.testing.assert_allclose(assessment.msvpa(1).stocks["herring"]["m2"][0], written["m2"])


def test_who_eats_whom_and_each_predator_in_turn():
    """A ray with the shark's diet and a third of its biomass eats a quarter of everything."""
    shark = as_keys(system()._spec)["predators"]["shark"]
    result = system({"predators.ray": shark | {"biomass": 5000 / 3}}).msvpa(1)
    shares = result.consumption_shares().set_index(["predator", "prey"])
    np.testing.assert_allclose(shares.loc["ray (simulated)", "share"], [0.25] * 3)
    assert shares.loc[("shark (simulated)", "all prey"), "median"] == pytest.approx(
        5000 * 0.01 * 365, rel=2e-3
    )
    by_age = result.consumption().query("quantity == 'consumption' and predator == 'ray'")
    assert by_age["median"].sum() / len(YEARS) == pytest.approx(
        shares.loc[("ray (simulated)", "herring"), "median"]
    )

    each = result.sensitivity_by_predator([0.1, 0.3]).set_index(["predator", "ration_change"])["m2_change"]
    together = result.sensitivity([0.075]).set_index("ration_change")["m2_change"]
    assert each["ray", 0.3] == pytest.approx(each["shark", 0.1]) == pytest.approx(together[0.075])
    with pytest.raises(InputError, match=r'no "shrak"\. Did you mean "shark"'):
        result.sensitivity(predators="shrak")


@pytest.mark.slow
def test_the_example_runs_from_the_command_line(tmp_path, capsys):
    assert run(["init", str(tmp_path), "--model", "msvpa"]) == 0
    file = str(tmp_path / "assessment.toml")
    assert run(["check", file]) == 0
    assert "species.hake.diet.size_selection" in capsys.readouterr().out
    assert run(["msvpa", file, "--out", str(tmp_path), "--draws", "20", "--seed", "1", "--plots"]) == 0
    summary, points = (pd.read_csv(tmp_path / name) for name in ("summary.csv", "reference_points.csv"))
    assert list(summary) == COLUMNS
    assert not summary.duplicated(COLUMNS[:7]).any()
    assert (
        set(summary["stock"])
        == set(points["stock"])
        == {f"{n} (simulated)" for n in ("hake", "herring", "sprat")}
    )
    assert summary.query("quantity == 'm2'").eval("lower < median < upper").all()
    assert len(list(tmp_path.glob("*.png"))) == 10
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 10 and "hake takes 100% of that" in page
    assert run(["msvpa", file, "--out", str(tmp_path), "--draws", "0"]) == 2
