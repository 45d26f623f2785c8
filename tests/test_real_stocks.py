"""The age-structured model against published assessments."""

import runpy

import pandas as pd
import pytest
from shared_data import DATA, MODELS, needs_data

from bayes_predation.cli import run

pytestmark = [needs_data, pytest.mark.slow]


@pytest.mark.parametrize("case", ["canadian_mackerel", "north_sea_cod", "us_mackerel"])
def test_a_case_agrees_with_its_published_results(case):
    found = list(runpy.run_path(str(MODELS / case / "validate.py"))["comparisons"](DATA))
    assert sum(holds is not None for _, holds in found) >= 2
    assert [text for text, holds in found if holds is not None and not holds] == []


@pytest.mark.parametrize(
    ("source", "published", "column"),
    [
        ("north-sea-cod", "north-sea-cod/reference.csv", "ssb"),
        ("us-mackerel-2023/RUN9.DAT", "us-mackerel-2023/reference_summary.csv", "SSB"),
    ],
)
def test_an_imported_stock_fits_unedited(source, published, column, tmp_path):
    assert run(["init", str(tmp_path), "--from", str(DATA / source)]) == 0
    assert run(["fit", str(tmp_path / "assessment.toml"), "--seed", "1", "--out", str(tmp_path)]) == 0
    ssb = pd.read_csv(tmp_path / "summary.csv").query("quantity == 'ssb'")["median"].to_numpy()
    assert (ssb / pd.read_csv(DATA / published)[column]).median() == pytest.approx(1, abs=0.15)
