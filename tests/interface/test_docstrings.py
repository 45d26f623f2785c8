"""Every released function and method says what it takes and what it gives."""

import inspect
import re
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import pytest

import bayes_predation as bp
from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.tables.experiment import Experiment
from bayes_predation.checks.check import Check
from bayes_predation.closed_loop import Evaluation
from bayes_predation.consumption import at_age
from bayes_predation.msvpa import MsvpaResult

RETURNED = (Check, Evaluation, Experiment, MsvpaResult, Projection, ReferencePoints)
PUBLIC = SimpleNamespace(
    at_age=at_age,
    **{name: getattr(bp, name) for name in bp.__all__},
    **{one.__name__: one for one in RETURNED},
)
MADE_BY_USERS = ["Assessment", "Catch", "Escapement", "HockeyStick", "Procedure"]


def released_functions():
    lines = (Path(__file__).parent / "released" / "names.txt").read_text().splitlines()
    names = [line for line in lines if re.fullmatch(r"[\w.]+", line) and hasattr(PUBLIC, line.split(".")[0])]
    for name in [*names, "Experiment.plot"]:
        holder, _, member = name.rpartition(".")
        if inspect.isfunction(getattr(attrgetter(holder)(PUBLIC) if holder else PUBLIC, member, None)):
            yield name


def section(docstring, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n---|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", [*released_functions(), *MADE_BY_USERS])
def test_each_parameter_and_result_is_described(name):
    member = attrgetter(name)(PUBLIC)
    docstring = inspect.getdoc(member)
    signature = inspect.signature(member)
    entries = re.findall(r"^(\S[^:\n]*).*\n    \S", section(docstring, "Parameters"), re.M)
    described = {one.strip(" *") for entry in entries for one in entry.split(",")}
    taken = set(signature.parameters) - {"self"}
    if name in ("Fit.project", "Fit.evaluate"):  # their last parameter only refuses unknown names
        taken.remove(list(signature.parameters)[-1])
    assert described == taken
    if inspect.isfunction(member) and signature.return_annotation is not None:
        assert section(docstring, "Returns").strip()
