"""The predators' own abundance and mass, against sums done by hand."""

import numpy as np
import pytest

import bayes_predation as bp

FEEDING = {"diet_share": 0.5, "ration": "2 %", "days": 100}
PREDATORS = {
    "seals": FEEDING
    | {
        "levels": {
            "adults": {
                "abundance": {"table": {"year": [2001, 2002], "value": [100, 300]}},
                "body_mass": "200 kg",
            },
            "pups": {"abundance": 200, "abundance_fraction": 0.5, "body_mass": "uniform(30, 50) kg"},
        }
    },
    "cod": FEEDING | {"biomass": "40 t", "catchability": 0.5},
    "birds": {"consumption": "5 t"},
}
ASSESSMENT = bp.Assessment(model="consumption", name="Invented", years=[2000, 2002], predators=PREDATORS)


@pytest.mark.parametrize(
    ("quantity", "seals", "cod"),
    [("abundance", [200, 400], np.nan), ("biomass", [24, 64], 80), ("body_mass", [120, 160], np.nan)],
)
def test_levels_add_up_and_what_is_not_given_stays_unknown(quantity, seals, cod):
    means = ASSESSMENT.predator_amounts(quantity, seed=1).mean("draw", skipna=False)
    np.testing.assert_allclose(means, [[np.nan, *seals], [cod] * 3, [np.nan] * 3], rtol=0.005)


def test_the_plot_names_the_predators_that_it_cannot_show():
    figure = ASSESSMENT.plot("body_mass", by="level")
    assert [axes.get_title("left") for axes in figure.axes] == ["seals: adults", "seals: pups"]
    assert "Not given for cod and birds" in figure.get_supxlabel()
    with pytest.raises(bp.InputError, match="no predator's inputs give its abundance"):
        ASSESSMENT.plot("abundance", predators="birds")
