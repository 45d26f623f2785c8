"""Fits against the truths behind simulated stocks."""

import numpy as np
import pandas as pd
import pytest
import small_stock
from small_stock import QUICK, assessment

from bayes_predation.example import FOLDER
from bayes_predation.example.simulate import simulate

pytestmark = pytest.mark.slow


def levels(draws):
    return draws.quantile([0.025, 0.5, 0.975], ["chain", "draw"]).to_numpy()


def test_the_bundled_files_are_what_their_script_makes():
    for name, table in simulate().items():
        pd.testing.assert_frame_equal(
            pd.read_csv(FOLDER / "simulated" / name), table, check_dtype=False, rtol=1e-5
        )


@pytest.mark.parametrize("quantity", ["ssb", "m2"])
def test_the_demo_follows_its_truth(demo_fit, quantity):
    truth = pd.read_csv(FOLDER / "simulated" / "truth.csv")[quantity].to_numpy()
    rows = demo_fit.summary().query("quantity == @quantity and age.isna() and predator.isna()")
    assert demo_fit.converged
    assert np.corrcoef(rows["median"], truth)[0, 1] >= 0.8
    assert ((rows["lower"] < truth) & (truth < rows["upper"])).mean() >= 0.85


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_wider_diet_prior_widens_the_posterior_of_m2():
    def spread(diet):
        return float(np.log(assessment(diet=diet).fit(1, **QUICK).idata.posterior["m2"][..., -1, 0]).std())

    assert spread("uniform(0.02, 0.38)") > 1.5 * spread("uniform(0.19, 0.21)")


def test_predators_as_a_fleet_and_the_conventional_twin():
    """Moustahfid et al. (2009): known removals, free yearly M2, estimated selectivity, no process error."""
    m = 0.3 * np.exp(np.random.default_rng(5).normal(0, 0.5, 20))
    stock = small_stock.simulate(m=m, survival_sd=0)
    fleet = {
        "consumption": {"table": stock["eaten"].rename("value").reset_index(), "unit": "t"},
        "prey_ages": {"data": stock["prey_ages"], "sample_size": 200},
        "selectivity": {"form": "by_age", "fixed": {1: 1}},
        "process": "ar1",
        "autocorrelation": 0,
        "process_sd": 2,
        "tau": 0.05,
    }
    shared = {"stock.process_sd": 0, "recruitment.model": "beverton_holt"}
    fit = assessment(shared | {"predators.seals": fleet}, stock).fit(1, progress=False)
    twin = assessment(shared | {"stock.natural_mortality": 0.2}, stock, predator=False).fit(1, progress=False)
    posterior = fit.idata.posterior
    assert fit.converged
    assert twin.converged
    np.testing.assert_allclose(levels(posterior["m2"])[1], stock["m2"], rtol=0.3)
    logs = np.log(posterior["predator_selectivity"][:, :, 0, 1:])
    assert (
        abs(logs.mean(["chain", "draw"]) - np.log(small_stock.PREFERENCE[1:]))
        < 3 * logs.std(["chain", "draw"])
    ).all()
    assert logs.std(["chain", "draw"]).max() < 0.15
    np.testing.assert_allclose(levels(posterior["ssb"])[1], stock["ssb"], rtol=0.15)
    # The paper's finding: fish that are eaten must first have been recruited.
    assert posterior["recruitment"].mean() > 1.3 * twin.idata.posterior["recruitment"].mean()


@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_functional_response_is_estimated():
    """Seals that eat the same tonnes whatever the stock are at the ceiling of a type II response."""
    stock = small_stock.simulate(years=30)
    for _ in range(20):
        stock = small_stock.simulate(years=30, m=stock["m2"][:, 0] * 4000 / stock["eaten"].to_numpy())
    prior = "lognormal(median=50000, log_sd=1.5)"
    changes = {
        "predators.seals.functional_response": {"form": "holling_2", "half_saturation": prior},
        "predators.seals.tau": 0.03,
    }
    fit = assessment(changes, stock).fit(1, **QUICK)
    assert fit.idata.posterior["seals_half_saturation"].quantile(0.95) < 50000
