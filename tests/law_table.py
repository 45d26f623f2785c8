"""The stocks and options over which the laws of advice are tested. Every two that can go together meet in some row.

A new option of ``reference_points``, ``project`` or ``evaluate`` joins ``FACTORS``, or else ``REASONS``.
"""

import random
from dataclasses import dataclass
from itertools import combinations, product

AGES = ("beverton_holt", "ricker", "shepherd", "mean", "random_walk")
PRODUCTION = ("schaefer", "fox")


@dataclass(frozen=True)
class Share:
    """Tonnes, as a share of the stock's last size."""

    share: float


@dataclass(frozen=True)
class Years:
    """A period, by how many years before the last it starts and ends."""

    first: int
    last: int


STOCK = {
    "model": (*AGES, *PRODUCTION),
    "predators": (0, 1, 2),
    "fleets": (1, 2),
    "last_catch": ("known", "unknown"),
    "format": (1, 2),
}
# The first value of each option leaves it out. A pair is for the age-structured and for the production model.
FACTORS = {
    "points": {
        "lrp": (None, Share(0.8), ("50% of ssb_msy", "50% of b_msy"), ("blim", "50% of b_max")),
        "usr": (None, ("30% of ssb_unfished", "30% of k")),
        "overfishing": (None, 0.3, "fmsy", ("fmax", "75% of f_mup")),
        "cap_f_limit": (None, False),
        "m2_basis": (None, "responsive", "recent", "long_term"),
        "recent_m2_years": (None, 2, Years(3, 1)),
        "long_term_m2_years": (None, 8),
        "long_run_years": (20, 24),
        "long_run_objective": (None, "median", "mean"),
        "biology_years": (None, 8),
        "selectivity_years": (None, Years(9, 2)),
        "forecast_years": (None, 0, 1),
        "recruitment_years": (None, Years(12, 4)),
        "spr": (None, [30]),
    },
    "project": {
        "interim": (None, {"f": "status_quo"}, {"catch": Share(0.1)}),
        "m2_basis": (None, "responsive", "long_term"),
        "predation": (
            None,
            "responsive",
            "m2_held",
            "m2_process",
            "consumption_held",
            "functional_response",
            "holling_2",
        ),
        "predation_basis": (None, "long_term"),
        "diet_response": (None, 0),
        "half_saturation": (None, Share(1)),
        "predator_growth": (None, 0.05),
        "predator_abundance": (None, 1.1),
        "recruitment": (None, "model", "resample", "hockey_stick"),
        "recruitment_years": (None, 6),
        "recruitment_multiple": (None, 0.7),
        "biology": (None, "resample"),
        "forecast_years": (None, Years(2, 0)),
        "compensation": (None, {"first_weight": {"intercept": "normal(0.045, 0.002)", "slope": 0}}),
        "process_error": (None, False),
        "max_f": (None, 1.0),
        "risk": (None, 0.4),
        "f_cap": (None, 0.3),
    },
    "evaluate": {
        "lag": (None, 0, 2),
        "assessment_sd": (None, 0.1),
        "assessment_autocorrelation": (None, 0),
        "assessment_bias": (None, 0.2),
        "scored_years": (None, 2),
        "standard_models": (False, True),
    },
}
IN_EVERY_ROW = {
    "project": {"catch", "f", "rule", "catch_by_fleet", "years", "seed", "reference_points"},
    "evaluate": {
        "rules",
        "years",
        "replicates",
        "operating_models",
        "m2_basis",
        "max_f",
        "reference_points",
        "seed",
    },
}
"""The options that the laws themselves set."""
REASONS = {
    "points.compensation": "Its long run is a projection, and projections with compensation are in the table.",
    "evaluate.assessment": "A refit takes seconds for each year of each replicate. It has tests of its own.",
    "evaluate.assessment_changes": "It needs refits.",
    "evaluate.executor": "It does not change the result, which has a test of its own.",
    "evaluate.folder": "It only keeps finished trials.",
    "evaluate.progress": "It only prints.",
    "evaluate.risk": "Tuning only repeats the loop at other rates.",
    "evaluate.risk_measure": "Only tuning uses it.",
}

LEVELS = STOCK | {f"{call}.{key}": values for call, keys in FACTORS.items() for key, values in keys.items()}
NEED_AGES = (
    *(
        f"points.{key}"
        for key in ("biology_years", "selectivity_years", "forecast_years", "recruitment_years", "spr")
    ),
    *(f"project.{key}" for key in ("recruitment", "recruitment_years", "recruitment_multiple", "biology")),
    "project.forecast_years",
    "project.compensation",
)
NEED_PREDATORS = tuple(
    f"project.{key}" for key in ("diet_response", "half_saturation", "predator_growth", "predator_abundance")
)


def is_possible(row):
    """Whether the package takes what a row has so far."""

    def given(key):
        return row.get(key) is not None

    def differs(key, *values):
        return key in row and row[key] not in values

    faults = [
        differs("model", *AGES) and any(map(given, NEED_AGES)),
        row.get("predators") == 0 and any(map(given, NEED_PREDATORS)),
        row.get("predators") == 0 and differs("project.predation", None, "responsive", "m2_held"),
        given("project.diet_response") and differs("project.predation", "responsive"),
        given("project.half_saturation") and differs("project.predation", "holling_2"),
        row.get("project.predation") == "holling_2" and differs("project.half_saturation", Share(1)),
        given("project.diet_response") and given("project.half_saturation"),
        given("project.predator_growth") and given("project.predator_abundance"),
        given("project.recruitment_years") and differs("project.recruitment", "resample"),
        given("project.f_cap") and differs("project.risk", 0.4),
    ]
    return not any(faults)


def _with(places):
    return {key: LEVELS[key][place] for key, place in places.items()}


def possible_pairs():
    """Each as ((key, place of its value), (key, place))."""
    return {
        ((one, first), (other, second))
        for one, other in combinations(sorted(LEVELS), 2)
        for first, second in product(range(len(LEVELS[one])), range(len(LEVELS[other])))
        if is_possible(_with({one: first, other: second}))
    }


def pairs_in(row):
    return set(combinations(sorted((key, LEVELS[key].index(value)) for key, value in row.items()), 2))


def covering_rows():
    """Each row starts from a pair that has not met, and then takes the values that bring most new pairs together."""
    rng, unmet, rows = random.Random(1), possible_pairs(), []
    while unmet:
        places = dict(max(sorted(unmet), key=lambda pair: len(LEVELS[pair[0][0]]) * len(LEVELS[pair[1][0]])))
        for key in sorted(LEVELS.keys() - places.keys(), key=lambda key: (-len(LEVELS[key]), key)):
            gains = {
                place: rng.random()
                + sum(tuple(sorted([(key, place), other])) in unmet for other in places.items())
                for place in range(len(LEVELS[key]))
                if is_possible(_with(places | {key: place}))
            }
            places[key] = max(gains, key=gains.get)
        rows.append(_with(places))
        unmet -= pairs_in(rows[-1])
    return rows
