"""Every public function and method says what it takes and what it gives, and every public attribute what it holds."""

import ast
import inspect
import re
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import pytest

import bayes_predation as bp
from bayes_predation.advice import Projection, ReferencePoints
from bayes_predation.advice.tables.experiment import Experiment
from bayes_predation.assessment import Review
from bayes_predation.checks.check import Check
from bayes_predation.closed_loop import Evaluation, Known
from bayes_predation.consumption import at_age
from bayes_predation.msvpa import MsvpaResult

RETURNED = (Check, Evaluation, Experiment, Known, MsvpaResult, Projection, ReferencePoints, Review)
PUBLIC = SimpleNamespace(
    at_age=at_age,
    **{name: getattr(bp, name) for name in bp.__all__},
    **{one.__name__: one for one in RETURNED},
)


def public_names():
    """Those that have been released, and all that the package, an assessment, a fit and an experiment offer."""
    lines = (Path(__file__).parent / "released" / "names.txt").read_text().splitlines()
    names = {line for line in lines if re.fullmatch(r"[\w.]+", line)}
    for holder in (bp.Assessment, bp.Fit, Experiment):
        names |= {f"{holder.__name__}.{member}" for member in dir(holder) if not member.startswith("_")}
    return sorted(names | set(bp.__all__))


def is_called(name):
    holder, _, member = name.rpartition(".")
    return not holder or inspect.isfunction(getattr(getattr(PUBLIC, holder), member, None))


NOT_MADE_BY_USERS = ("Fit", "InputError")
CALLED = [name for name in public_names() if is_called(name) and name not in NOT_MADE_BY_USERS]
ATTRIBUTES = [name for name in public_names() if not is_called(name)]


def section(docstring, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n---|\Z)", docstring, re.M | re.S)
    return found[1] if found else ""


def described_fields(holder):
    """Python keeps no docstring of a field, so they are read from the source, as the manual reads them."""
    (definition,) = ast.parse(inspect.getsource(holder)).body
    return {
        field.target.id
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


@pytest.mark.parametrize("name", CALLED)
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


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_each_attribute_is_described(name):
    owner, member = name.split(".")
    holder = getattr(PUBLIC, owner)
    if member in inspect.get_annotations(holder):
        assert member in described_fields(holder)
    else:
        assert getattr(holder, member).__doc__
