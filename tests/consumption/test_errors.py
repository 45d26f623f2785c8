"""Bad input gets a message that names the input, the place and the mend."""

import subprocess
import sys

import pytest
from consumption.helpers import SIMPLE, YEARS, one

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Context

BY_SEASON = {"season": [1, 2], "value": [0.1, 0.2]}
KLEIBER = {"ration": None, "body_mass": "80 kg"}
CASES = [
    (
        {"diet_share": "uniform(10, 75)"},
        'cod.diet_share: uniform(10, 75) is above 1. For per cent, write "uniform(10, 75) %".',
    ),
    (
        {"diet_share": "uniform(10, 175) %"},
        "cod.diet_share: uniform(10, 175) is above 100. That is impossible",
    ),
    ({"diet_share": "normal(20, 5)"}, 'For per cent, write "normal(20, 5) %"'),
    (
        {"diet_share": {"year": YEARS, "value": [0.1, 20, 0.1]}},
        '20 is above 1. For per cent, write unit = "%"',
    ),
    ({"ration": "2 kJ/day"}, 'cod.ration: the unit "kJ/day" does not fit this quantity. Use one of "g/day"'),
    ({"ration": 2}, "cod.ration: needs a unit"),
    ({"days": "100 kg"}, 'cod.days: the unit "kg" does not fit'),
    ({"days": 400}, "cod.days: 400 is above 366"),
    ({"abundance": "normal(100, 200)"}, "cod.abundance: normal(100, 200) has 31% of its mass at impossible"),
    (
        KLEIBER | {"kleiber": "multivariate_normal(mean=[9, 9], covariance=[[1, 2], [2, 1]]) kg/day"},
        "cod.kleiber: the covariance is not positive definite",
    ),
    (
        KLEIBER
        | {"kleiber": "multivariate_normal(mean=[294, 0.75], covariance=[[5393, -12], [-12, 3.035]]) W"},
        "has 33% of its mass at impossible values",
    ),
    (KLEIBER | {"kleiber": "0.3 kg/day"}, "needs 2 values"),
    (KLEIBER | {"kleiber": "fixed([1, 1]) kJ/day"}, "cod.energy_density: required"),
    ({"catchability": 0}, "cod.catchability: 0 is impossible"),
    ({"days": None}, "cod.days: required with a daily ration"),
    ({"ration": "2 %"}, "body_mass or gompertz is required"),
    ({"ration": "2 %", "gompertz": "fixed([9, 1, 1]) kg"}, "gompertz needs ages"),
    ({"ration": None}, "it has no ration"),
    ({"ration": "2 kg/season"}, "cod.days: nothing uses it"),
    ({"body_mass": "2 kg"}, "cod.body_mass: nothing uses it"),
    ({"biomass": "2 t"}, "abundance and biomass do the same job"),
    ({"diet_shar": 1}, 'Did you mean "diet_share"'),
    ({"diet_share": {"prior": 0.5, "vary_by": ["year"]}}, 'Did you mean "varies_by"'),
    ({"diet_share": {"prior": 0.5, "varies_by": ["yaer"]}}, 'Did you mean "year"'),
    ({"diet_share": {"prior": 0.5, "varies_by": [], "correlation": 0.5}}, 'Add "year" to varies_by'),
    ({"diet_share": {"correlation": 0.5}}, "options but no numbers"),
    ({"diet_share": [0.1, 0.5]}, "a list is not a prior"),
    ({"diet_share": "priors.diet"}, 'there is no "priors.diet"'),
    ({"levels": {"a": {"days": "levels.b"}, "b": {"days": "levels.a"}}}, "point at each other"),
    ({"diet_share": {"sex": ["f", "m"], "value": [0.1, 0.2]}}, "would count once for each sex"),
    (
        {"abundance": {"age": [1, 2], "value": [5, 5]}, "diet_share": {"age": [1], "value": [0.1]}},
        "cod.diet_share: there is no row for age 2",
    ),
    ({"abundance": {"year": [2000, 2000], "value": [1, 2]}}, "year 2000 is also in row"),
    ({"abundance": {"year": [2000], "estimate": [1], "error": [2]}}, "name no distribution"),
    ({"abundance": {"year": [2000, 2001], "mean": [1, 1], "sd": [0.1, None]}}, 'column "sd": it is empty'),
    (
        {"abundance": {"year": [2000, 2001], "value": [1, 2], "note": ["a", "b"]}},
        "no year has a row for every note",
    ),
    ({"abundance": {"year": [2000, 2001], "value": [1, 2], "depth": [20.5, 30.5]}}, "a row for every depth"),
    ({"abundance": {"mean": [5], "sd": [1], "min": [2], "max": [9]}}, "mean does not go with min, max"),
    (
        {"abundance": {"draw": [1, 1, 2], "year": [2000, 2001, 2000], "value": [1, 2, 3]}},
        "one row for every year",
    ),
    (
        {"abundance": {"table": {"year": [2000, 2002], "value": [1, 2]}, "fill": "smooth"}},
        "needs 4 or more years",
    ),
    ({"abundance": {"sex": ["f", "m", "Total"], "value": [1, 2, 3]}}, "added to its own parts"),
    ({"abundance": "absent.csv"}, '"absent.csv" is not in'),
    (
        {"diet_share": BY_SEASON},
        'cod.days: other inputs are by season, but it is not. Write its unit as "days/season"',
    ),
    ({"diet_share": BY_SEASON, "days": "300 days/season"}, "add up to over 366 days"),
    ({"diet_share": BY_SEASON, "days": "90 days/season", "seasons": 4}, "no row for season 3"),
    ({"abundance": {"age": list(range(5001)), "value": [1] * 5001}}, "over the limit of 5,000"),
]


@pytest.mark.parametrize(("keys", "message"), CASES)
def test_message(keys, message):
    with pytest.raises(InputError) as caught:
        one(SIMPLE | keys)
    assert message in str(caught.value)


def test_all_of_a_predators_problems_come_at_once():
    with pytest.raises(InputError) as caught:
        one(SIMPLE | {"diet_share": 2, "abundance": -1})
    assert [problem.split(":")[0] for problem in caught.value.problems] == [
        "predators.cod.abundance",
        "predators.cod.diet_share",
    ]


def test_a_bad_row_names_its_file(tmp_path):
    (tmp_path / "cod.csv").write_text("year,mean,sd\n2000,10,1\n2001,10,-1\n")
    with pytest.raises(InputError, match=r"predators.cod.abundance: cod.csv, row 3: .* negative standard"):
        one(SIMPLE | {"abundance": "cod.csv"}, context=Context((tmp_path,)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "too few"),
        ({"draws": 10**9}, "over the limit"),
        ({"by": "age"}, 'split by "age"'),
        ({"seed": -1}, "negative"),
        ({"seed": "abc"}, "a whole number"),
    ],
)
def test_bad_requests_for_draws(options, message):
    with pytest.raises(InputError, match=message):
        one(SIMPLE).sample(**options)


def test_checking_and_drawing_import_nothing_slow():
    script = (
        "import sys; from bayes_predation.consumption import resolve;"
        "from bayes_predation.spec.feeding import Feeding;"
        "resolve({'a': Feeding(consumption='pert(1, 2, 3) t')}, [2000]).sample(5);"
        "print(sorted({'pymc', 'pytensor', 'matplotlib', 'scipy.stats'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
