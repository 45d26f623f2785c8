import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from shared_data import DATA, needs_data

from bayes_predation.production.conditioning import rough_biomass
from bayes_predation.production.curves import Fox, Schaefer, usable_production

GROWTH = {Schaefer: lambda b, r, k: r * b * (1 - b / k), Fox: lambda b, r, k: r * b * np.log(k / b)}


@pytest.mark.parametrize("form", [Schaefer, Fox])
@pytest.mark.parametrize("z", [0, 0.3, 0.8 - 1e-4, 0.8 - 1e-9, 0.8, 0.8 + 3e-4, 5])
@pytest.mark.parametrize(("first", "time"), [(10.0, 1), (700.0, 0.25), (1600.0, 1)])
def test_a_step_solves_the_equation_even_where_r_is_z(form, z, first, time):
    def change(_, state):
        return [GROWTH[form](state[0], 0.8, 1000) - z * state[0], state[0] / time]

    end, mean = solve_ivp(change, (0, time), [first, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    curve = form(0.8, 1000.0)
    assert (curve.after(first, z, time), curve.mean(first, z, time)) == pytest.approx((end, mean), rel=1e-7)


@pytest.mark.parametrize("form", [Schaefer, Fox])
@pytest.mark.parametrize("steps", [3, 8, 9, 130])
def test_a_trajectory_is_its_steps_in_turn(form, steps):
    curve, z, expected = form(0.8, 1000.0), np.random.default_rng(1).uniform(0, 1.5, steps), [600.0]
    for rate in z[:-1]:
        expected.append(curve.after(expected[-1], rate, 0.25))
    assert curve.trajectory(600.0, z, 0.25, steps) == pytest.approx(expected)


def test_squid_table_3_adds_up():
    """The paper prints no M2. It is solved from the paper's SP here, so only SF is a comparison."""
    mup, b_mup = 35_530, 139_500
    found = usable_production(Schaefer(2 * mup / b_mup, 2 * b_mup), 28_082 / b_mup)
    assert (found["mup"], found["b_mup"]) == pytest.approx((mup, b_mup))
    assert found["sf"] == pytest.approx(7_448)


def test_the_split_of_production_in_closed_form():
    # With r = 0.8 and K = 1,000, Z at MUP is r / 2 and biomass is K / 2.
    found = usable_production(Schaefer(0.8, 1000.0), 0.1)
    assert [found[name] for name in ("sp", "sf", "f_mup")] == pytest.approx([50, 150, 0.3])


def test_fox_peaks_at_k_over_e():
    found = usable_production(Fox(0.4, 1000.0), 0.1)
    assert [found[name] for name in ("b_mup", "mup", "f_mup")] == pytest.approx(
        [1000 / np.e, 400 / np.e, 0.3]
    )


@needs_data
def test_the_swordfish_trajectory_at_aspics_estimates():
    published = pd.read_csv(DATA / "swordfish-aspic/reference.csv", index_col="quantity")["value"]
    expected = pd.read_csv(DATA / "swordfish-aspic/reference_trajectory.csv")["biomass"].to_numpy()
    catch = pd.read_csv(DATA / "swordfish-aspic/data.csv")[["catch"]].to_numpy()
    curve = Schaefer(4 * published["MSY"] / published["K"], published["K"])
    biomass, short = rough_biomass(curve, published["B1/K"] * published["K"], catch, [np.ones((1, 1))])
    assert biomass[:, 0] == pytest.approx(expected[: len(catch)], rel=1e-3)
    assert not short.any()
