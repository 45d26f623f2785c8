"""An assessment is edited between two runs of a review, or its stored draws are in another order."""

import copy
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import small_stock
import xarray as xr
from sampling import SHIFT

import bayes_predation as bp
from bayes_predation.inference import store
from bayes_predation.inference.netcdf import read_tree, write_tree
from bayes_predation.spec.file import as_keys

REVIEW = {
    "method": "laplace",
    "seed": 1 + SHIFT,
    "max_draws": 100,
    "peels": 1,
    "catch": [0, 5000],
    "rules": {"steady": 0.2},
    "rule_years": 4,
    "replicates": 20,
    "skip": ["prior_predictive", "hindcast", "leave_out", "sensitivity"],
}


def first_keys():
    assessment = bp.Assessment(**small_stock.doubled(small_stock.simulate(years=10)), review=REVIEW)
    return as_keys(assessment._spec)


def groups(keys):
    """Those whose members the user names and orders."""
    levels = next(one["levels"] for one in keys["predators"].values() if one["levels"])
    return [keys["fleets"], keys["predators"], levels]


def reorder(keys, rng):
    group = groups(keys)[rng.integers(3)]
    first = next(iter(group))
    group[first] = group.pop(first)


def rename(keys, rng):
    """The two names change places, so that every name and its order stay as they were."""
    group = groups(keys)[rng.integers(3)]
    group.update(zip(group, reversed(list(group.values())), strict=True))


def change_a_datum(keys, rng):
    fleet = keys["fleets"][rng.choice(list(keys["fleets"]))]
    values = rng.choice([fleet["catch"]["data"], keys["surveys"]["trawl"]["at_age"]["data"]])["values"]
    year = rng.integers(len(values))
    values[year] = (1.1 * np.array(values[year])).tolist()


def change_a_setting(keys, rng):
    section, key, value = [
        ("stock", "residual_mortality", 0.25),
        ("stock", "fbar_ages", [2, 5]),
        ("reference_points", "lrp", 9000),
    ][rng.integers(3)]
    keys[section][key] = value


def change_the_review(keys, rng):
    key, value = [
        ("catch", [0, 7000]),
        ("peels", 2),
        ("constant_m", 0.4),
        ("rules", {"steady": 0.3}),
        ("skip", [*REVIEW["skip"], "constant_m", "retro"]),
        ("seed", 2 + SHIFT),
    ][rng.integers(6)]
    keys["review"][key] = value


def contents(folder):
    """All that a review has written, but for its timings."""
    names = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*") if path.is_file()}
    names = {name for name in names if not name.startswith(("superseded", "refits"))}
    tables = {name: (folder / name).read_text("utf-8") for name in names if name.endswith(".csv")}
    fits = {name: store.load(folder / name) for name in names if name.endswith("fit.nc")}
    return names, tables, {name: (fit.identity, json.dumps(as_keys(fit.spec))) for name, fit in fits.items()}


@pytest.mark.slow
def test_a_review_after_any_edit_equals_a_fresh_one(tmp_path, monkeypatch):
    """The report is left out for speed: it is made anew each time, from the analyses that are compared here."""

    def write(*paths):
        for path in paths:
            path.touch()
        return []

    def review(keys, folder):
        done = bp.Assessment(**copy.deepcopy(keys)).review(tmp_path / folder, progress=False)
        assert not done.failed
        return done.fit._result.analyses

    monkeypatch.setattr("bayes_predation.report.panel.Report", lambda *_: SimpleNamespace(write=write))
    rng = np.random.default_rng(SHIFT)
    keys = first_keys()
    review(keys, "resumed")
    for edit in rng.permutation([reorder, rename, change_a_datum, change_a_setting, change_the_review]):
        before = contents(tmp_path / "resumed")
        edit(keys, rng)
        resumed = review(keys, "resumed")
        fresh = review(keys, edit.__name__)
        assert contents(tmp_path / "resumed") == contents(tmp_path / edit.__name__) != before, edit.__name__
        assert resumed.keys() == fresh.keys()
        for name, tree in fresh.items():
            xr.testing.assert_equal(resumed[name], tree)


@pytest.fixture(scope="module")
def two_of_each():
    fit = bp.Assessment(**first_keys()).fit(1, method="laplace", draws=50, progress=False)
    return fit, fit.project(catch=[5000], years=2).table


def saved_under(fit, keys, path):
    """As release 0.2 saved a resumed review: the old draws, with the edited assessment."""
    store.save(replace(fit._result, analyses=dict(fit._result.analyses)), path)
    tree = read_tree(path)
    tree["assessment"]["specification"] = json.dumps(keys)
    write_tree(tree, path)
    return path


@pytest.mark.parametrize("group", range(3), ids=["fleets", "predators", "levels"])
@pytest.mark.slow
def test_draws_in_another_order_are_read_by_their_labels(two_of_each, tmp_path, group):
    fit, options = two_of_each
    keys = first_keys()
    reorder(keys, SimpleNamespace(integers=lambda _: group))
    with pytest.warns(UserWarning, match="read by their labels"):
        opened = bp.load_fit(saved_under(fit, keys, tmp_path / "fit.nc"))
    assert not opened._result.analyses

    def medians(one):
        return one.reference_points().table.set_index(["name", "m2_basis"])["median"].sort_index()

    pd.testing.assert_series_equal(medians(opened), medians(fit), rtol=1e-3)
    assert opened.project(catch=[5000], years=2).table["ssb"].tolist() == pytest.approx(
        options["ssb"], rel=1e-3
    )


@pytest.mark.slow
def test_draws_of_a_reordered_assessment_are_adopted_by_their_labels(two_of_each):
    fit, _ = two_of_each
    keys = first_keys()
    for group in range(3):
        reorder(keys, SimpleNamespace(integers=lambda _, group=group: group))
    adopted = bp.Assessment(**keys).with_posterior(fit.idata).idata.posterior
    assert adopted["fleet"].to_numpy().tolist() == ["traps", "boats"]
    for name in ("catch", "consumption"):
        xr.testing.assert_allclose(
            adopted[name].reindex_like(fit.idata.posterior[name]), fit.idata.posterior[name], rtol=1e-4
        )


@pytest.mark.slow
def test_a_file_whose_labels_are_not_its_assessments_is_refused(two_of_each, tmp_path):
    keys = first_keys()
    keys["fleets"]["nets"] = keys["fleets"].pop("traps")
    with pytest.raises(
        bp.InputError, match=r"fit\.nc: its draws are for fleet boats, traps, but the assessment has"
    ):
        bp.load_fit(saved_under(two_of_each[0], keys, tmp_path / "fit.nc"))
