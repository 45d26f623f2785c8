"""The quick fit on real stocks: settings at which it once found no mode, and its verdict on itself."""

import pytest
from sampling import SHIFT
from shared_data import DATA, MODELS, needs_data

import bayes_predation as bp
from bayes_predation.cli import run

pytestmark = [needs_data, pytest.mark.slow]

CATCH = "fleets.fishery.catch_at_age"


def quick(assessment):
    return assessment.fit(1 + SHIFT, method="laplace", draws=25, progress=False)


def sam_stock(name, folder):
    """The assessment, and the keys of its data at age."""
    assert run(["init", str(folder), "--from", str(DATA / "sam-suite" / name)]) == 0
    assessment = bp.load(folder / "assessment.toml")
    return assessment, [CATCH, *(f"surveys.{survey}.at_age" for survey in assessment._spec.surveys)]


def test_unstructured_correlations_have_a_mode(tmp_path):
    assessment, (_, *surveys) = sam_stock("yellowtail", tmp_path)
    assert quick(assessment.replace({f"{key}.correlation_form": "unstructured" for key in surveys})).converged


@pytest.mark.parametrize(
    "multipliers",
    [
        [{"years": [2008, 2013]}],
        [{"years": [2009, 2009], "ages": [3, 3]}, {"years": [2012, 2012], "ages": [3, 4]}],
        [{"years": [2007, 2016], "each_year": True}],
    ],
    ids=["a block", "single cells", "each year"],
)
def test_extra_sds_have_a_mode(multipliers, tmp_path):
    assessment, sources = sam_stock("gulf-of-maine-cod", tmp_path)
    assert quick(assessment.replace({f"{key}.sd_multipliers": multipliers for key in sources})).converged


def test_north_sea_cod_is_trusted():
    """Its last SSB and F are within 1% of those of NUTS."""
    fit = quick(bp.load(MODELS / "north_sea_cod" / "assessment.toml", DATA / "north-sea-cod"))
    assert fit.diagnostics.interval_error < 0.25
    assert not fit.diagnostics.inaccuracy


@pytest.mark.parametrize(
    ("case", "data"),
    [
        ("canadian_mackerel", "canadian-mackerel"),  # its last SSB is 38% above that of NUTS
        ("longfin_squid", "longfin-squid"),  # its chance of overfishing is 0.03, where NUTS gives 0.001
    ],
)
def test_a_poor_approximation_warns(case, data):
    with pytest.warns(UserWarning, match="NOT TO BE TRUSTED"):
        fit = quick(bp.load(MODELS / case / "conventional.toml", DATA / data))
    assert fit.converged
