import numpy as np
import pytest
from msvpa_systems import YEARS, herring, stock, system
from scipy.stats import beta

import bayes_predation as bp
from bayes_predation.example.simulate_msvpa import simulate
from bayes_predation.msvpa import choice
from bayes_predation.msvpa.feeding import response
from bayes_predation.msvpa.seasons import age_edges, along_cohorts

SHARK, DIET = "predators.shark", "predators.shark.diet"


@pytest.fixture(scope="module")
def truth():
    return simulate(survey_sd=0)[0].set_index(["species", "year", "age"]).to_xarray()


def test_three_species_with_cannibalism_are_recovered_exactly(truth):
    changes = {}
    for name in truth["species"].values:
        own, key = truth.sel(species=name, drop=True), f"species.{name}"
        changes |= {f"{key}.catch_at_age": own["catch"], f"{key}.catch_equation": "baranov"}
        changes |= {f"{key}.surveys": {}, f"{key}.xsa": None, f"{key}.terminal_f": own["true_f"]}
    result = bp.load_example("msvpa").replace(changes).msvpa(1)
    assert truth["true_m2"].sel(species="hake", age=0).min() > 0.01
    for name, found in result.stocks.items():
        np.testing.assert_allclose(found["numbers"][0], truth["true_numbers"].sel(species=name), rtol=1e-5)
        np.testing.assert_allclose(found["m2"][0], truth["true_m2"].sel(species=name), atol=1e-6)


def test_the_example_is_close_to_its_truth_with_noisy_surveys(truth):
    for name, found in bp.load_example("msvpa").msvpa(1).stocks.items():
        own = truth.sel(species=name)
        assert np.median(np.abs(found["numbers"][0] / own["true_numbers"] - 1)) < 0.15
        assert found["m2"].sel(age=0).mean() == pytest.approx(
            float(own["true_m2"].sel(age=0).mean()), rel=0.1
        )


@pytest.mark.parametrize("changes", [{"predators": {}}, {f"{DIET}.daily_ration": 0}])
def test_with_no_predation_it_is_the_single_species_vpa(changes):
    result = system(changes).msvpa(1)
    np.testing.assert_allclose(result.stocks["herring"]["numbers"][0], stock()[0], rtol=1e-9)
    np.testing.assert_allclose(result.single_species["herring"]["numbers"][0], stock()[0], rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_consumption_balances_deaths_and_rations(seed):
    rng = np.random.default_rng(seed)
    seasons, weight = int(rng.integers(2, 6)), np.array([0.02, 0.06, 0.1, 0.14])
    rations, numbered = rng.uniform(0, 0.03, seasons), list(range(1, seasons + 1))
    result = system(
        {
            "seasons": seasons,
            "species.herring.recruitment_season": int(rng.integers(1, seasons + 1)),
            "species.herring.weight": {"seasons": numbered, "values": [weight.tolist()] * seasons},
            f"{DIET}.daily_ration": {"seasons": numbered, "values": rations.tolist()},
            f"{DIET}.prey.herring.overlap": {"seasons": numbered, "values": rng.random(seasons).tolist()},
        }
    ).msvpa(1)
    found = result.stocks["herring"].isel(draw=0, predator=0)
    numbers, f, m1, m2 = (found[name].values for name in ("numbers", "f", "m1", "m2"))
    dead, z = numbers[:-1, :-1] - numbers[1:, 1:], (f + m1 + m2)[:-1, :-1]
    eaten = (found["consumption_at_age"].values / weight)[:-1, :-1]
    assert eaten.min() > 0
    np.testing.assert_allclose(stock()[2][:-1, :-1] + eaten + dead * 0.3 / z, dead, rtol=1e-7)
    np.testing.assert_allclose(
        result.predators["shark"]["consumption"].sum("prey"), 5000 * 365 * rations.mean()
    )


def test_a_ration_is_the_same_however_it_is_given():
    daily = 24 * 0.002 * np.exp(0.111 * 10) * 0.02
    expected = herring({f"{DIET}.daily_ration": daily})["m2"]
    stomach = {"stomach_content": 0.02, "temperature": 10, "evacuation": "elasmobranch"}
    evacuated = {f"{DIET}.{key}": value for key, value in stomach.items()}
    evacuated[f"{DIET}.functional_response"] = "constant"
    counted = {f"{SHARK}.biomass": None, f"{SHARK}.abundance": 1250, f"{SHARK}.weight": 4}
    for changes in (evacuated, counted | {f"{DIET}.ration": 4 * daily * 365 / 2}):
        np.testing.assert_allclose(
            herring(changes | {f"{DIET}.daily_ration": None})["m2"], expected, rtol=1e-6
        )


def test_units_do_not_change_the_answer():
    changes = {
        "units": {"numbers": "thousands", "weight": "g", "length": "mm", "biomass": "kt"},
        "species.herring.weight": [20, 60, 100, 140],
        "species.herring.length": [140, 200, 240, 260],
        f"{SHARK}.biomass": 5,
        f"{SHARK}.length": 800,
        "other_prey.krill.biomass": 200,
    }
    np.testing.assert_allclose(herring(changes)["consumption"], herring()["consumption"], rtol=1e-6)


def test_size_classes_are_the_sum_of_their_predators():
    limits = {"size_classes": [1, 2], "proportions": [0.25, 0.75], "length_limits": [60, 60.01, 60.02]}
    split = herring({f"{SHARK}.{key}": value for key, value in limits.items()} | {f"{SHARK}.length": None})
    np.testing.assert_allclose(split["m2"], herring({f"{SHARK}.length": 60})["m2"], rtol=2e-3)


def test_a_predators_biomass_changes_exponentially_between_years():
    rising = {"years": YEARS, "values": (1000 * 1.2 ** np.arange(len(YEARS))).tolist()}
    found = system({f"{SHARK}.biomass": rising}).msvpa(1).predators["shark"]["biomass"]
    np.testing.assert_allclose(found, np.array(rising["values"]) * 0.2 / np.log(1.2))


@pytest.mark.parametrize("krill", [1e3, 1e8])
def test_an_observed_diet_is_reproduced_over_the_sampled_years(krill):
    prey = {
        name: {"diet_share": {"years": [2002, 2005], "values": shares}}
        for name, shares in {"herring": [0.2, 0.4], "krill": [0.8, 0.6]}.items()
    }
    diet = system({f"{DIET}.prey": prey, "other_prey.krill.biomass": krill}).msvpa(1).predators["shark"]
    assert diet["diet_share"].sel(prey="herring", year=[2002, 2005]).mean() == pytest.approx(0.3)


def test_ranks_are_electivities():
    prey = {"herring": {"electivity": 10}, "krill": {"electivity": 5}}
    np.testing.assert_allclose(herring({f"{DIET}.prey": prey})["m2"], herring()["m2"])
    tied = np.array([[1.5, 1], [1.5, 1], [3, 2], [0, 0]])
    np.testing.assert_allclose(choice.preference_from_ranks(tied).T, [np.array([2.5, 2.5, 1, 0]) / 6] * 2)


def test_size_selection_is_a_window_of_the_beta_density():
    prey = np.array([5.0, 20, 70, 81])
    found = choice.size_selection(prey, np.array(80.0), np.array([3.0, 30.0]))
    np.testing.assert_allclose(found, 0.1 / 80 * beta.pdf(prey / 80, 3, 30), rtol=5e-3)


def test_size_selection_is_fitted_by_maximum_likelihood():
    ratios = np.random.default_rng(1).beta(3, 8, 200)
    a, b, *_ = beta.fit(ratios, floc=0, fscale=1)
    fitted = herring(
        {f"{DIET}.size_selection": None, f"{DIET}.length_ratios": {"table": {"ratio": list(ratios)}}}
    )
    given = herring({f"{DIET}.size_selection": {"alpha": float(a), "beta": float(b)}})
    np.testing.assert_allclose(fitted["m2"], given["m2"], rtol=1e-5)


def test_the_response_is_logarithmic_within_limits():
    food = np.array([0.01, 1, np.e, 20, *[(26 - 21.01 - np.e) / 22] * 22])
    np.testing.assert_allclose(response(food)[:4], [0.1, 1, 2, 3])


def test_sizes_grow_along_cohorts():
    middle = along_cohorts(np.array([[10.0, 20], [12, 18]]), age_edges(2, 2, 1))
    np.testing.assert_allclose(middle[0], [[12, 22], [16, 26]])


def test_draws_follow_the_prior_and_the_seed():
    uncertain = system({f"{DIET}.ration_multiplier": "uniform(0.5, 1.5)"})
    first, again = (uncertain.msvpa(200, seed=2) for _ in range(2))
    assert first.summary().equals(again.summary())
    m2 = first.stocks["herring"]["m2"].mean(["year", "age"])
    for level, multiplier in ((0.025, 0.525), (0.975, 1.475)):
        expected = herring({f"{DIET}.ration_multiplier": multiplier})["m2"].mean()
        assert m2.quantile(level) == pytest.approx(float(expected), rel=0.06)


def test_sensitivity_is_a_run_with_that_ration():
    row = system().msvpa(1).sensitivity().set_index("ration_change").loc[0.25]
    expected = herring({f"{DIET}.daily_ration": 0.0125})["m2"].mean() / herring()["m2"].mean() - 1
    assert row["m2_change"] == pytest.approx(float(expected), rel=1e-5)
