"""The Canadian predators against the figures of Van Beveren et al. (2024)."""

import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest
from consumption.helpers import in_pymc, pymc_draws, several
from scipy import stats
from shared_data import DATA, MODELS, needs_data

from bayes_predation.spec.base import Context
from bayes_predation.spec.feeding import Feeding

CASE = MODELS / "canadian_mackerel"


def canadian(years, assimilation=True, **options):
    tables = tomllib.loads((CASE / "with_cetaceans.toml").read_text(encoding="utf-8"))["predators"]
    if not assimilation:
        del tables["grey_seals"]["assimilation"]
    predators = {
        n: {k: v for k, v in keys.items() if k in Feeding.model_fields} for n, keys in tables.items()
    }
    return several(predators, years, context=Context((DATA / "canadian-mackerel", CASE)), **options)


@pytest.fixture(scope="module")
def kilotonnes():
    """As the paper computes them: independent draws, and no assimilation for seals."""
    years = [1968, 1985, 2007, *range(2012, 2022)]
    eaten = canadian(years, assimilation=False, independent=True).sample(4000, seed=1)
    return eaten.quantile([0.025, 0.5, 0.975], "draw", skipna=False) / 1000


@needs_data
def test_gannets_seals_and_tuna(kilotonnes):
    gannets = kilotonnes.sel(predator="gannets", year=slice(2012, 2021)).mean("year")
    assert gannets.round().values[[0, 2]].tolist() == [11, 23]
    assert kilotonnes.sel(predator="tuna", year=[1968, 1985, 2020])[1].round().values.tolist() == [8, 2, 4]
    seals = kilotonnes.sel(predator="grey_seals", year=[2020, 2021]).mean("year").values[[0, 2]]
    np.testing.assert_allclose(seals, [7, 13], rtol=0.1)


@needs_data
def test_cetaceans(kilotonnes):
    found = kilotonnes.sel(predator="cetaceans", year=[2007, 2016]).values[[0, 2]].T
    # The paper gives one range for both surveys, in whole kilotonnes: 2 to 30.
    assert found.min() == pytest.approx(2, abs=0.5)
    assert found.max() == pytest.approx(30, rel=0.1)


@needs_data
def test_shared_draws_leave_the_seals_uncertain_and_agree_with_pymc():
    consumption = canadian([2020, 2021, 2022])
    drawn, graph = consumption.sample(20_000, seed=1).values, pymc_draws(consumption, 400)
    lower, upper = np.quantile(drawn[:, 1, 1], [0.025, 0.975])
    assert lower < 1000 and upper > 35_000
    for predator in range(5):
        assert stats.ks_2samp(drawn[:, predator].sum(1), graph[:, predator].sum(1)).pvalue > 0.001


@needs_data
def test_the_model_stays_small():
    consumption = canadian(range(1969, 2023))
    assert len(in_pymc(consumption)[0].free_RVs) < 50
    assert consumption.covered[:4].all() and consumption.filled[:, -1].all()


def test_the_seal_structure_is_its_scripts():
    made = runpy.run_path(str(CASE / "seal_structure.py"))["structure"]()
    pd.testing.assert_frame_equal(pd.read_csv(CASE / "seal_structure_assumed.csv"), made, rtol=1e-5)
    assert made["value"].sum() == pytest.approx(366.4 / 310.7, rel=0.005)
