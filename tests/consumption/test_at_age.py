import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from consumption.helpers import SIMPLE, YEARS, one, plain_mode

from bayes_predation.common.errors import InputError
from bayes_predation.consumption.at_age import by_abundance, by_lengths, eaten_at_age, split_mortality

WEIGHT = pd.Series({1: 0.1, 2: 0.2})
KEY = pd.DataFrame({1: [10, 1], 2: [0, 3]}, index=[15, 25])

# Overholtz et al. (1991), 1973-1980. Table 2: millions eaten and landed. Table 3: Z, F and M2.
# The age-2 landings of 1973 are printed as 288.2, but the row's total implies 283.2.
OVERHOLTZ = {
    1: [
        [590.0, 823.0, 616.0, 202.8, 8.4, 11.1, 14.1, 6.1],
        [161.8, 95.9, 373.7, 12.5, 2.0, 0.1, 0.4, 1.2],
        [0.78, 0.66, 0.71, 0.81, 0.40, 0.61, 0.30, 0.44],
        [0.12, 0.05, 0.19, 0.04, 0.04, 0.00, 0.00, 0.04],
        [0.46, 0.41, 0.32, 0.57, 0.16, 0.41, 0.10, 0.20],
    ],
    2: [
        [224.1, 135.1, 170.0, 278.3, 15.1, 6.6, 1.2, 8.4],
        [283.2, 242.2, 431.4, 353.5, 27.0, 0.2, 0.6, 10.9],
        [0.75, 0.86, 0.83, 0.93, 0.42, 0.39, 0.31, 0.38],
        [0.31, 0.42, 0.45, 0.41, 0.14, 0.01, 0.04, 0.10],
        [0.24, 0.24, 0.18, 0.32, 0.08, 0.18, 0.07, 0.08],
    ],
}


@pytest.mark.parametrize("age", OVERHOLTZ)
def test_overholtz_table_3(age):
    eaten, landed, z, *printed = np.array(OVERHOLTZ[age])
    np.testing.assert_array_equal(np.round(split_mortality(z, 0.2, eaten, landed), 2), printed)


def test_in_proportion_to_abundance():
    numbers = pd.DataFrame({1: [3, 1, 0], 2: [1, 2, 5]}, index=YEARS)
    split = by_abundance(one(SIMPLE).sample(2), numbers, WEIGHT).sel(predator="cod", draw=0)
    np.testing.assert_allclose(split["tonnes"], [[60, 40], [20, 80], [0, 100]])
    np.testing.assert_allclose(split["thousands"], [[600, 200], [200, 400], [0, 500]])


def test_from_lengths_and_a_key():
    # Two fish of 15 cm and four of 25 cm are three of each age.
    split = by_lengths(one(SIMPLE).sample(1), pd.Series({15: 2, 25: 4, 35: 0}), KEY, WEIGHT)
    np.testing.assert_allclose(split["thousands"].isel(year=0).squeeze(), [1000 / 3] * 2)
    np.testing.assert_allclose(split["tonnes"].sum("age"), 100)


def test_in_a_graph():
    total = pt.dvector()
    tonnes, thousands = eaten_at_age(total, np.array([3, 1]), np.array([0.1, 0.2]))
    np.testing.assert_allclose(tonnes.eval({total: [100.0]}, mode=plain_mode()), [[60, 40]])
    np.testing.assert_allclose(thousands.eval({total: [100.0]}, mode=plain_mode()), [[600, 200]])


def test_nothing_is_dropped():
    eaten = one(SIMPLE).sample(1)
    with pytest.raises(InputError, match="key: it has no length 35"):
        by_lengths(eaten, pd.Series({15: 2, 35: 1}), KEY, WEIGHT)
    with pytest.raises(InputError, match="no fish of length 15 was aged"):
        by_lengths(eaten, pd.Series({15: 2}), KEY * 0, WEIGHT)
    with pytest.raises(InputError, match="numbers: it has no year 2001-2002"):
        by_abundance(eaten, pd.DataFrame({1: [3]}, index=[2000]), WEIGHT)
    with pytest.raises(InputError, match="weight: it has no age 3"):
        by_abundance(eaten, pd.Series({3: 1}), WEIGHT)
