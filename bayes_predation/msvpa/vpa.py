"""Cohort analysis: numbers and F, backwards from each cohort's survivors.

Arrays are (year, age, draw). Survivors are (cohort, draw), from the cohort that is oldest in the first year
to the one that recruits in the last. They are counted at the end of the cohort's last true age or year.
"""

import numpy as np

from bayes_predation.msvpa.data import SpeciesData
from bayes_predation.population.mortality import mean_numbers


def last_cells(values: np.ndarray) -> np.ndarray:
    """From (year, true age), the value in each cohort's last cell."""
    return np.concatenate([values[:, -1], values[-1, -2::-1]])


def cohort_sums(values: np.ndarray) -> np.ndarray:
    """From (year, true age), the sum along each cohort."""
    years, ages = values.shape[:2]
    total = np.zeros((years + ages - 1, *values.shape[2:]))
    for age in range(ages):
        total[ages - 1 - age :][:years] += values[:, age]
    return total


def survivors_at(f: np.ndarray, m: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """The fish left after a catch is taken at this F, by Baranov's equation."""
    return catch * (f + m) / (f * np.expm1(f + m))


def terminal_survivors(stock: SpeciesData, m: np.ndarray) -> np.ndarray:
    """The survivors that give the stock's own ``terminal_f``."""
    assert stock.terminal_f is not None
    true = slice(stock.true_ages)
    f, m, catch = map(last_cells, (stock.terminal_f[..., None], m[:, true], stock.catch[:, true, None]))
    if stock.spec.catch_equation == "baranov":
        return survivors_at(f, m, catch)
    return catch * np.exp(-m / 2) / np.expm1(f)


def back_calculate(stock: SpeciesData, survivors: np.ndarray, m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers at the start of the year, and F."""
    numbers = np.empty_like(m)
    f = np.empty_like(m)
    years = len(m)
    oldest = stock.true_ages - 1
    left = survivors[:years]
    for age in range(oldest, -1, -1):
        ratio = stock.catch[:, age, None] / left
        natural = m[:, age]
        f[:, age] = np.log1p(ratio * np.exp(-natural / 2))  # Pope (1972)
        if stock.spec.catch_equation == "baranov":
            f[:, age] = _exact_f(ratio, natural, f[:, age])
        numbers[:, age] = left * np.exp(f[:, age] + natural)
        left = np.concatenate([numbers[1:, age], survivors[years + oldest - age :][:1]])
    if stock.spec.plus_group:
        _fill_plus_group(stock.catch[:, -1], numbers, f, m)
    return numbers, f


def _fill_plus_group(catch: np.ndarray, numbers: np.ndarray, f: np.ndarray, m: np.ndarray) -> None:
    """It has the F of the oldest true age, and the numbers that then give its catch.

    A year with no catch has no F, and its catch says nothing of numbers. They then follow from the survivors of the
    year before, or ahead of the first catch from the numbers of the year after.
    """
    is_caught = catch > 0
    numbers[:, -1] = catch[:, None] / mean_numbers(f[:, -2], f[:, -2] + m[:, -1])
    f[:, -1] = f[:, -2] * is_caught[:, None]
    first = int(np.argmax(is_caught))
    for year in reversed(range(first)):
        joining = numbers[year, -2] * np.exp(-f[year, -2] - m[year, -2])
        numbers[year, -1] = np.maximum(numbers[year + 1, -1] - joining, 0) * np.exp(m[year, -1])
    for year in range(first + 1, len(catch)):
        if not is_caught[year]:
            numbers[year, -1] = plus_group_survivors(numbers[year - 1], f[year - 1] + m[year - 1])


def plus_group_survivors(numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The fish of the last two ages that live to the next year. The last two axes are age and draw."""
    return (numbers * np.exp(-z))[..., -2:, :].sum(axis=-2)


def _exact_f(ratio: np.ndarray, m: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Solve catch / survivors = F (exp(Z) - 1) / Z by Newton's method. It is convex, so this converges."""
    for _ in range(50):
        z = np.maximum(f + m, 1e-12)
        grown = np.expm1(z) / z
        step = (f * grown - ratio) / (grown + f * (grown * (z - 1) + 1) / z)
        f = f - step
        if not (np.abs(step) > 1e-8 * f).any():
            break
    return f
