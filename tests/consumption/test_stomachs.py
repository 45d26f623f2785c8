import numpy as np
import pytest
from consumption.helpers import SIMPLE, one, tonnes

from bayes_predation.common.errors import InputError
from bayes_predation.consumption.reading.stomachs import cluster_ratio

SAMPLES = {
    "year": [2000, 2000, 2000, 2001, 2001, 2002],
    "haul": [1, 1, 2, 1, 1, 1],
    "total_weight": [10, 30, 20, 0, 40, 5],
    "prey_weight": [0, 10, 0, 0, 20, 1],
}


def predator(samples=SAMPLES, **options):
    stomachs = {"table": samples, "unit": "g", "block_years": 2, **options}
    return {"abundance": 1000, "days": 100, "temperature": 0, "stomachs": stomachs}


def test_a_block_pooled_by_hand():
    # Three hauls hold 10, 0 and 20 g of prey in 40, 20 and 40 g of food, from 2, 1 and 2 stomachs.
    consumption = one(predator())
    share = consumption.inputs["cod_diet_share"].prior.parameters
    assert (share["mean"][0], share["sd"][0]) == pytest.approx((0.3, np.sqrt(1.5 * (4 + 36 + 64)) / 100))
    # Every haul averages 20 g a stomach, the empty one included.
    assert tonnes(consumption, 50_000)[:, 0].mean() == pytest.approx(0.1 * 0.3 * 24 * 0.004 * 20, rel=0.01)


def test_one_haul_is_a_reported_gap():
    consumption = one(predator())
    assert consumption.covered[0].tolist() == [True, True, False]
    assert "year 2002 has one haul" in consumption.notes[0]


def test_copies_of_a_stomach_within_its_haul_add_no_certainty():
    many = {column: values * 10 for column, values in SAMPLES.items()}
    np.testing.assert_allclose(tonnes(one(predator(many)), 50), tonnes(one(predator()), 50))


def test_the_error_matches_the_spread_of_simulated_surveys():
    rng, found = np.random.default_rng(1), []
    for _ in range(1500):
        total = rng.gamma(2, 10, (40, 8))
        prey = total * (rng.random((40, 8)) < rng.beta(0.5, 2, (40, 1)))
        found.append(cluster_ratio(prey.sum(axis=1), total.sum(axis=1)))
    shares, errors = np.array(found).T
    assert shares.mean() == pytest.approx(0.2, abs=0.005)
    assert np.sqrt((errors**2).mean()) == pytest.approx(shares.std(), rel=0.06)


def test_seasons_are_pooled_apart():
    samples = {"year": [2000] * 4, "season": [1, 1, 2, 2], "haul": [1, 2, 1, 2], "total_weight": [10] * 4}
    stomachs = {"table": samples | {"prey_weight": [1, 1, 0, 0]}, "unit": "g"}
    consumption = one(SIMPLE | {"diet_share": None, "stomachs": stomachs, "days": "100 days/season"}, [2000])
    np.testing.assert_allclose(tonnes(consumption, by="season"), [[[20, 0]]])


def test_more_prey_than_contents_names_the_row():
    with pytest.raises(InputError, match=r"predators.cod.stomachs: .*row \d: prey_weight must be from 0"):
        one(predator(SAMPLES | {"prey_weight": [0, 99, 0, 0, 0, 0]}))
