"""An option is declared once, and its signature, docstring, check and flag follow."""

import inspect
from dataclasses import dataclass

import pytest
from cyclopts import App

import bayes_predation as bp
from bayes_predation.cli.flags import read_flags, with_flags
from bayes_predation.common.options import option, takes
from bayes_predation.spec.future import ProjectionOptions


@dataclass(frozen=True, kw_only=True)
class WithOneMore(ProjectionOptions):
    warming: float = option(default=0.0, meaning="Degrees a year.", within=(-1, 1))


@takes(WithOneMore)
def project(fit, options):
    """Project.

    Returns
    -------
    The options.
    """
    return options


def test_one_field_gives_an_argument_with_its_default_its_description_and_its_check():
    assert inspect.signature(project).parameters["warming"].default == 0.0
    assert "warming\n    Degrees a year." in project.__doc__
    assert project(None, warming=0.5).warming == 0.5
    with pytest.raises(bp.InputError, match=r"warming: 2 cannot be used. Give a number from -1 to 1"):
        project(None, warming=2)
    with pytest.raises(bp.InputError, match=r'warmng: there is no such option. Did you mean "warming"'):
        project(None, warmng=0.5)
    with pytest.raises(bp.InputError, match="project: give each option after catch by its name"):
        project(None, 0, 3)


def test_one_field_gives_a_flag_and_each_flag_is_read_as_python_takes_it():
    app = App(result_action="return_value")

    @app.default
    @with_flags(WithOneMore)
    def command(fit: str, /, **flags):
        return read_flags(WithOneMore, flags)

    assert app("fit.nc --years 2.5") == {"years": 2.5}  # for the options to refuse, and not rounded
    typed = "fit.nc --warming 0.5 --catch 0,1:2 --predator-growth seals=0.05 --recruitment-years 2011:2022"
    assert app(f"{typed} --catch-by-fleet a=1,b=2 --catch-by-fleet a=3,b=4") == {
        "warming": 0.5,
        "catch": [0, [1, 2]],
        "predator_growth": {"seals": 0.05},
        "recruitment_years": [2011, 2022],
        "catch_by_fleet": [{"a": 1, "b": 2}, {"a": 3, "b": 4}],
    }


@pytest.mark.parametrize(
    ("method", "expected"),
    [(bp.Fit.project, {"catch": None}), (bp.Fit.evaluate, {"rules": None, "years": 30, "replicates": 1000})],
)
def test_the_released_arguments_keep_their_places(method, expected):
    _, *parameters = inspect.signature(method).parameters.values()
    positional = [(one.name, one.default) for one in parameters if one.kind == one.POSITIONAL_OR_KEYWORD]
    assert positional == list(expected.items())
