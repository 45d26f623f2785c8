"""Writes made-up stocks as Lowestoft and ASAP 3 files, in the order that those formats lay down."""

import numpy as np


def rows(values):
    return "".join(
        " ".join("NA" if np.isnan(v) else repr(float(v)) for v in row) + "\n" for row in np.atleast_2d(values)
    )


def matrix_text(values, year=2001, age=1, title="Title"):
    years, ages = np.shape(values)
    return f"{title}\n1 2\n{year} {year + years - 1}\n{age} {age + ages - 1}\n1\n{rows(values)}"


def survey_text(*surveys):
    """Each survey is (name, first year, first age, rows of effort and values)."""
    text = f"Surveys\n{100 + len(surveys)}\n"
    for name, year, age, values in surveys:
        years, width = np.shape(values)
        last = age if age < 0 else age + width - 2
        text += f"{name}\n{year} {year + years - 1}\n1 1 0.5 0.75\n{age} {last}\n{rows(values)}"
    return text


def asap_blocks(years=8, ages=5, fleets=2, indices=3, seed=0):
    """Blocks by name, in file order. A list holds one block for each fleet, index or matrix."""
    rng = np.random.default_rng(seed)
    weight = np.tile(np.arange(1, ages + 1) / 10, (years, 1))

    def selectivity():
        by_age = [[0.5, 2, 0, 1]] * (ages - 1) + [[1, -1, 0, 1]]
        curves = [[value, 2, 0, 1] for value in (2, 0.5, 2, 0.5, 4, 1)]
        return np.array(by_age + curves, float)

    def catch():
        numbers = rng.uniform(10, 100, (years, ages))
        return np.column_stack([numbers, (numbers * weight).sum(axis=1)])

    def index():
        values = rng.uniform(1, 9, (years, ages))
        columns = [np.arange(2001, 2001 + years), values.sum(axis=1), np.full(years, 0.3), values]
        return np.column_stack([*columns, np.full(years, 20)])

    def fill(shape, **values):
        return {name: np.full(shape, value, float) for name, value in values.items()}

    return {
        **fill(1, years=years, first=2001, ages=ages, fleets=fleets, blocks=fleets + 1, indices=indices),
        "m": rng.uniform(0.1, 0.3, (years, ages)),
        **fill(1, fecundity=0, spawning=0.25),
        "maturity": np.tile(np.linspace(0, 1, ages), (years, 1)),
        "matrices": 3,
        "weights": [weight, weight / 2, weight * 2],
        "pointers": np.array([1, 2] * (fleets + 1) + [3, 2])[:, None],
        "block_of_year": [np.full((years, 1), fleet + 1) for fleet in range(fleets)],
        "forms": np.ones(fleets + 1),
        "selectivity": [selectivity() for _ in range(fleets + 1)],
        **fill(fleets, fleet_first=1, fleet_last=ages),
        "fbar": np.array([2, ages]),
        **fill(1, fbar_weighting=1, constants=0),
        **fill(fleets, release_mortality=1),
        "catch": [catch() for _ in range(fleets)],
        "discards": [np.zeros((years, ages + 1)) for _ in range(fleets)],
        "release": [np.zeros((years, ages)) for _ in range(fleets)],
        **fill(indices, units=2, age_units=2, index_weights=1, month=4, link=-1, index_forms=1),
        **fill(indices, index_first=1, index_last=ages, has_ages=1, used=1),
        "index_selectivity": [selectivity() for _ in range(indices)],
        "index": [index() for _ in range(indices)],
        **fill(1, p_f=1, p_f_steps=1, p_recruits=1, p_n=1, p_q=1, p_q_steps=-1, p_scale=1, p_steepness=1),
        **fill((years, 1), recruitment_cv=0.5),
        **fill(indices, index_lambda=1),
        **fill(fleets, catch_lambda=1, discard_lambda=1),
        **fill((years, fleets), catch_cv=0.1, discard_cv=0.2, catch_size=50, discard_size=10),
        **fill(fleets, f_lambda=0, f_cv=1, f_steps_lambda=0, f_steps_cv=1),
        **fill(1, n_lambda=0, n_cv=1, recruitment_lambda=1),
        **fill(indices, q_lambda=0, q_cv=1, q_steps_lambda=0, q_steps_cv=1),
        **fill(1, h_lambda=0, h_cv=1, scale_lambda=0, scale_cv=1, n_flag=1),
        **fill(ages, n=1000),
        **fill(fleets, f=0.2),
        **fill(indices, q=0.01),
        **fill(1, scale_type=0, scale=1000, steepness=0.7, max_f=5, ignore=0, projects=0),
        **fill(fleets, directed=1),
        **fill(1, final=2000 + years, mcmc=0, a=0, b=0, c=0, d=0, e=0, g=0, h=0, export=1, test=-23456),
    }


def asap_text(blocks, names=()):
    text = "# ASAP VERSION 3.0\n# Number of Years\n"
    for name, given in blocks.items():
        for block in given if isinstance(given, list) else [given]:
            text += f"# {name}\n{rows(block)}"
    return text + "".join(f"#${name}\n" for name in names)
