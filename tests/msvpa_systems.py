"""A small simulated system for the multispecies VPA, as keys that a test can change."""

import numpy as np

import bayes_predation as bp

YEARS = list(range(2000, 2012))
AGES = [1, 2, 3, 4]


def by_year(values, ages=AGES):
    return {"years": YEARS, "ages": ages, "values": np.asarray(values).tolist()}


def stock(m=0.3, pope=False):
    """Numbers, F and catch of a stock with no plus group, run forwards."""
    rng = np.random.default_rng(3)
    f = rng.uniform(0.2, 0.6, (len(YEARS), 1)) * np.array([0.3, 1, 1, 1])
    numbers = rng.lognormal(13, 0.5, f.shape) * np.exp(-0.7 * np.arange(4))
    for year in range(1, len(YEARS)):
        numbers[year, 1:] = (numbers * np.exp(-f - m))[year - 1, :-1]
    share = np.exp(-m / 2) * (1 - np.exp(-f)) if pope else f / (f + m) * (1 - np.exp(-f - m))
    return numbers, f, numbers * share


def system(changes=None):
    """Herring, eaten by a shark whose biomass is given."""
    _, f, catch = stock()
    herring = {
        "ages": [1, 4],
        "plus_group": False,
        "catch_at_age": by_year(catch),
        "weight": [0.02, 0.06, 0.1, 0.14],
        "length": [14, 20, 24, 26],
        "maturity": [0, 0.5, 1, 1],
        "residual_mortality": 0.3,
        "terminal_f": by_year(f),
        "catch_equation": "baranov",
    }
    diet = {
        "daily_ration": 0.01,
        "size_selection": {"alpha": 3, "beta": 8},
        "prey": {"herring": {"rank": 1}, "krill": {"rank": 2}},
    }
    assessment = bp.Assessment(
        model="msvpa",
        name="Test",
        simulated=True,
        years=[YEARS[0], YEARS[-1]],
        seasons=2,
        units={"numbers": "thousands", "weight": "kg"},
        species={"herring": herring},
        predators={"shark": {"biomass": 5000, "length": 80, "diet": diet}},
        other_prey={"krill": {"biomass": 2e5}},
    )
    return assessment.replace(changes) if changes else assessment


def herring(changes=None):
    return system(changes).msvpa(1).stocks["herring"].isel(draw=0)
