"""What is written reads back, and damaged text gives an error that shows it."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_predation.common.errors import InputError
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.spec.base import Section, validate
from bayes_predation.spec.prior_fields import CorrelationPrior, PositivePrior, default_prior

SEEDED = settings(derandomize=True, max_examples=300, deadline=None, database=None)
real, positive = st.floats(-1e12, 1e12), st.floats(1e-9, 1e9)


@st.composite
def priors(draw):
    family = draw(
        st.sampled_from(["fixed", "uniform", "pert", "normal", "lognormal", "gamma", "beta", "list"])
    )
    low, middle, high = sorted(draw(st.tuples(real, real, real)))
    centre, spread = draw(positive), draw(positive)
    if family == "list":
        return Prior("normal", {"mean": draw(st.lists(real, min_size=1, max_size=4)), "sd": spread})
    if family == "normal":
        return Prior("normal", {"mean": centre, "sd": spread}, lower=draw(st.sampled_from([-np.inf, 0.0])))
    parameters = {
        "fixed": {"value": low},
        "uniform": {"min": low, "max": high},
        "pert": {"min": low, "mode": middle, "max": high},
        "lognormal": {"median": centre, "log_sd": spread},
        "gamma": {"mean": centre, "sd": spread},
        "beta": {"mean": draw(st.floats(0.1, 0.9)), "sd": draw(st.floats(0, 0.29))},
    }
    return Prior(family, parameters[family])


@SEEDED
@given(priors())
def test_what_is_written_reads_back(prior):
    again = parse_prior(str(prior))
    assert (again.family, again.lower, again.upper) == (prior.family, prior.lower, prior.upper)
    for name, values in prior.parameters.items():
        np.testing.assert_array_equal(again.parameters[name], values)


@SEEDED
@given(priors(), st.integers(0, 80), st.integers(0, 3), st.text("()[],=.-+e%19 nx\n\x00é²٣", max_size=3))
def test_damaged_text_is_a_prior_or_an_input_error(prior, place, lost, added):
    text = str(prior)
    with contextlib.suppress(InputError):
        damaged = parse_prior(text[:place] + added + text[place + lost :])
        assert parse_prior(str(damaged)) == damaged


@pytest.mark.parametrize(
    "text", [" Uniform ( 1 , 4 ) ", "uniform(1e0, 4.)", "uniform(1, max=4)", "uniform(max=4, min=+1)"]
)
def test_spellings(text):
    assert parse_prior(text) == Prior("uniform", {"min": 1, "max": 4})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unifrom(1, 2)", 'Did you mean "uniform"'),
        ("lognormal(0.15, 0.3)", "Name the arguments"),
        ("gamma(2, 3)", "shape=..., rate=..."),
        ("uniform(0,1, 0,4)", "a point for decimals"),
        ("0,5", "Decimals take a point"),
        ("uniform(4, 1)", "min above its max"),
        ("pert(1, 4, 2)", "min, mode, max"),
        ("normal(1, -1)", "negative standard deviation"),
        ("normal(1, 1e999)", "infinite"),
        ("normal(1, sd=1, sd=2)", "repeats"),
        ("uniform(10%, 75%)", "after the closing bracket"),
        ("uniform(1, 2) kg", "takes no unit"),
        ("beta(mean=0.5, sd=0.6)", "sd below"),
        ("lognormal(median=0, log_sd=1)", "median above 0"),
        ("normal([1, 2], [1, 2, 3])", "one length"),
        ("__import__('os').getcwd()", "not a"),
        (float("nan"), "missing or infinite"),
        (True, "not a prior"),
    ],
)
def test_errors_say_how_to_mend(text, message):
    with pytest.raises(InputError, match=message):
        parse_prior(text)


class Example(Section):
    sd: PositivePrior = default_prior("normal(2, 1)")
    rho: CorrelationPrior = default_prior(0)


def test_fields_are_truncated_and_survive_a_dump():
    section = validate(Example, {"rho": "uniform(0.07, 0.75)"})
    dump = section.model_dump(mode="json")
    assert dump == {"sd": "normal(2, 1, lower=0)", "rho": "uniform(0.07, 0.75)"}
    assert validate(Example, dump) == section


def test_fields_name_their_key():
    with pytest.raises(InputError) as caught:
        validate(Example, {"sd": "uniform(-1, 1)", "rho": -2})
    assert caught.value.problems[0].startswith("sd: uniform(-1, 1) is below 0")
    assert caught.value.problems[1].startswith("rho: -2 is below -1")
