"""Imports run one way. The layers are checked by ``python run.py lint``, and the modules within them here."""

import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def circle_in(package):
    """The modules of one circle, if there is any. Imports in functions and under TYPE_CHECKING count."""
    graph = grimp.build_graph(package, exclude_type_checking_imports=False, cache_dir=None)
    imported = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        TopologicalSorter(imported).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def test_no_modules_import_each_other_in_a_circle():
    assert circle_in("bayes_predation") == set()


@pytest.mark.parametrize(
    "closing",
    [
        "import circular.first",
        "def later():\n    from circular import first",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circular.first import Name",
    ],
    ids=["at the top", "in a function", "under TYPE_CHECKING"],
)
def test_a_circle_is_found_wherever_it_is_closed(closing, tmp_path, monkeypatch):
    package = tmp_path / "circular"
    package.mkdir()
    (package / "__init__.py").write_text("")
    (package / "first.py").write_text("import circular.second")
    (package / "second.py").write_text("import circular.third")
    (package / "third.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    assert circle_in("circular") == set()

    (package / "third.py").write_text(closing)
    assert circle_in("circular") == {"circular.first", "circular.second", "circular.third"}


def test_importing_searches_for_no_garbage_and_leaves_the_collector_as_it_was():
    script = """
import gc, weakref
import bayes_predation as bp

class Circle:
    pass

circle = Circle()
circle.own = circle
alive = weakref.ref(circle)
searches = []
gc.callbacks.append(lambda *_: searches.append(1))
bp.load
print(len(searches) < 10, gc.isenabled())
del circle
gc.collect()
print(alive())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "True",
        "True",
        "None",
    ]


def test_a_refit_imports_nothing_of_the_report():
    script = """
import sys
import bayes_predation.checks.retro, bayes_predation.sampler.posterior, bayes_predation.sampler.nuts
print({"matplotlib", "jinja2", "h5netcdf", "cyclopts", "bayes_predation.report"} & {*sys.modules})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
