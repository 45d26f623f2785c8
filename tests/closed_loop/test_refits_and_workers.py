"""The closed loop on a real fit: refits, the command, resuming and lost workers."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import small_stock

import bayes_predation as bp
from bayes_predation.cli import run
from bayes_predation.cli.refits import refit_options
from bayes_predation.closed_loop import refitting, trials

QUICK = {"standard_models": False, "progress": False}
REFIT = QUICK | {"assessment": "refit", "replicates": 1}


@pytest.fixture
def fit(small_fit_file):
    """Its own copy, since an evaluation is kept with the fit."""
    return bp.load_fit(small_fit_file)


@pytest.fixture
def refitted(monkeypatch):
    """Collects each assessment that the loop fits."""
    results, real = [], refitting.RefittingAssessor._fitted

    def fitted(self, spec, step):
        results.append(real(self, spec, step))
        return results[-1]

    monkeypatch.setattr(refitting.RefittingAssessor, "_fitted", fitted)
    return results


@pytest.mark.slow
def test_refits_follow_the_true_stock_from_simulated_data(fit, refitted):
    def rule(known):
        return 0 if known.year < 2025 else 0.5

    growing = {"growing": {"predator_growth": 0.1}}
    loop = fit.evaluate({"r": bp.Procedure(rule, interval=4)}, 8, operating_models=growing, **REFIT)
    true, last = loop.draws.isel(rule=0, operating_model=0, replicate=0, step=slice(8)), refitted[-1]
    assert [one.spec.years[1] for one in refitted] == [2020, 2024, 2028]
    assert loop.table[["assessments", "failed_assessments"]].to_numpy().tolist() == [[3, 0]]
    estimated = last.posterior.median(["chain", "draw"]).sel(year=slice(2021, None))
    assert estimated["ssb"].to_numpy() == pytest.approx(true["ssb"], rel=0.35)
    assert estimated["catch"][0].to_numpy() == pytest.approx(true["catch"], rel=0.2)
    seals = last.spec.model_dump(mode="json")["predators"]["seals"]["abundance"]["table"]["value"]
    assert seals[-1] == pytest.approx(seals[19] * 1.1**8, rel=0.01)


@pytest.mark.slow
def test_a_constant_m_a_lag_and_a_failure(fit, refitted, monkeypatch):
    real = refitting.RefittingAssessor._fitted

    def failing(self, spec, step):
        if step == 1:
            raise FloatingPointError("planted")
        return real(self, spec, step)

    monkeypatch.setattr(refitting.RefittingAssessor, "_fitted", failing)
    loop = fit.evaluate({"f": 0.3}, 2, lag=2, assessment_changes="constant_m", **REFIT)
    assert [(one.spec.years[1], one.spec.predators) for one in refitted] == [(2020, {}), (2021, {})]
    quota = loop.draws["quota"].to_numpy().ravel()
    assert quota[0] == quota[1] != quota[2]
    assert "1 of 3 assessments failed" in loop.assumptions[1] and "planted" in loop.assumptions[2]
    with pytest.raises(bp.InputError, match=r'rule "f": assessment_changes.*wieght'):
        fit.evaluate({"f": 0.3}, assessment_changes={"stock.wieght": 1}, **REFIT)


def test_simulated_data_have_the_fitted_catchability_and_errors(fit, monkeypatch):
    """The small stock's truth is known: a survey that sees 1% at mid-year with a log-sd of 0.15."""
    seen = []
    monkeypatch.setattr(
        refitting.RefittingAssessor, "view", lambda self, states, years, f: seen.append((self, list(years)))
    )
    fit.evaluate({"f": 0.3}, 60, operating_models={"calm": {"process_error": False}}, **REFIT)
    manager, years = seen[-1]
    keys = manager.spec(years).model_dump(mode="json")
    numbers, z, catch = (
        np.array([year[name][..., 0] for year in years]) for name in ("numbers", "z", "catch")
    )
    errors = np.log(keys["surveys"]["trawl"]["at_age"]["data"]["values"][20:] / (numbers * np.exp(-z / 2)))
    own = (
        fit.idata.posterior.to_dataset()
        .stack(sample=["chain", "draw"])
        .isel(sample=manager.future.sample.draws[0])
    )
    assert errors.mean() == pytest.approx(np.log(float(own["trawl_catchability"])), abs=0.03)
    assert errors.mean() == pytest.approx(np.log(small_stock.CATCHABILITY), abs=0.7)
    assert errors.std() == pytest.approx(float(own["trawl_at_age_sd"]), rel=0.15)
    fleet = keys["fleets"]["boats"]
    assert np.log(fleet["catch"]["data"]["values"][20:] / catch).std() == pytest.approx(0.05, rel=0.3)
    counts = 200 * np.array(fleet["catch_at_age"]["data"]["values"][20:])
    assert counts == pytest.approx(counts.round()) and counts.sum(axis=1) == pytest.approx(200)


@pytest.mark.slow
def test_a_production_model_is_refitted_by_seasons(refitted):
    example = bp.load_example("production").replace({"years": [2014, 2025]})
    fit = example.fit(1, method="laplace", draws=25, progress=False)
    loop = fit.evaluate({"f": bp.Procedure(0.2, interval=3)}, 3, assessment_changes="constant_m", **REFIT)
    catch = refitted[-1].posterior["season_catch"].sum(["fleet", "season"]).median(["chain", "draw"])
    assert catch[-3:].to_numpy() == pytest.approx(loop.draws["catch"].to_numpy().ravel()[:3], rel=0.05)


def test_an_interrupted_run_resumes_and_a_changed_one_does_not(fit, tmp_path, monkeypatch):
    ran, real = [], trials.Trial.execute

    def execute(trial):
        if len(ran) == 2 and not (tmp_path / "interrupted").exists():
            (tmp_path / "interrupted").touch()
            raise KeyboardInterrupt
        ran.append(trial.name)
        return real(trial)

    options = {"years": 3, "replicates": 20, "progress": False}
    expected = fit.evaluate({"f": 0.3}, **options).table
    monkeypatch.setattr(trials.Trial, "execute", execute)
    with pytest.raises(KeyboardInterrupt):
        fit.evaluate({"f": 0.3}, folder=tmp_path, **options)
    pd.testing.assert_frame_equal(fit.evaluate({"f": 0.3}, folder=tmp_path, **options).table, expected)
    assert len(ran) == 3
    fit.evaluate({"f": 0.31}, folder=tmp_path, **options)
    assert len(ran) == 6


@pytest.mark.slow
def test_a_dask_cluster_loses_a_worker_and_gives_the_same_table(fit, tmp_path):
    from distributed import LocalCluster

    mark, parent = tmp_path / "died", os.getpid()

    def deadly(known):
        if os.getpid() != parent and known.year == 2023 and not Path(mark).exists():
            Path(mark).touch()
            os._exit(1)
        return 0.2

    rules, options = (
        {"deadly": deadly, "stick": bp.HockeyStick()},
        {"years": 4, "replicates": 20, "progress": False},
    )
    cluster = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**cluster) as local,
        refit_options(tmp_path, 3, None, local.scheduler_address) as refits,
    ):
        table = fit.evaluate(rules, **options, **refits).table
    assert mark.exists()
    pd.testing.assert_frame_equal(table, fit.evaluate(rules, seed=3, **options).table, check_exact=True)


RULES = """
years = 4
replicates = 30
standard_models = false

[rules]
closure = 0
quota = { catch = 3000, implementation_sd = 0.1 }
stick = { hockey_stick = { f = 0.4 }, max_change = 0.2 }

[operating_models]
poor = { recruitment_multiple = 0.5 }
other = { fit = "fit.nc" }
"""


@pytest.mark.slow
def test_the_command_matches_python_and_reaches_the_report(fit, small_fit_file, tmp_path):
    path, study = shutil.copy(small_fit_file, tmp_path), tmp_path / "rules.toml"
    study.write_text(RULES)
    assert run(["evaluate", path, "--rules", str(study), "--years", "3", "--workers", "1"]) == 0
    rules = {"closure": 0, "quota": bp.Procedure(bp.Catch(3000), implementation_sd=0.1)}
    rules["stick"] = bp.Procedure(bp.HockeyStick(0.4), max_change=0.2)
    models = {"poor": {"recruitment_multiple": 0.5}, "other": fit}
    expected = fit.evaluate(rules, 3, 30, operating_models=models, **QUICK).table
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "performance.csv"), expected, rtol=1e-5, check_dtype=False
    )
    assert (tmp_path / "analyses/evaluation.nc").exists() and (tmp_path / "trade_offs.png").exists()
    assert run(["report", path]) == 0
    assert "is the safest" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yeers = 3", 'rules.toml: yeers: there is no such key. Did you mean "years"'),
        ("rules = 3", "Write a table"),
        ("[rules.a]\nf = 0.1\ncatch = 5", "rules.a: give exactly one"),
        ("[rules.a]\nhockey_stick = { fmsy = 1 }", "hockey_stick: fmsy"),
        ("[rules.a]\nf = 0.1\ninterval = 1.5", "interval: 1.5"),
        ('standard_models = "no"', "standard_models"),
        ("reference_points = 3", "reference_points"),
        ('seed = "x"', "seed"),
        ("[operating_models.a]\nfit = 'none.nc'", "no such file"),
    ],
)
def test_a_bad_file_of_rules(small_fit_file, tmp_path, capsys, text, message):
    (tmp_path / "rules.toml").write_text(text)
    assert (
        run(
            ["evaluate", str(small_fit_file), "--rules", str(tmp_path / "rules.toml"), "--out", str(tmp_path)]
        )
        == 2
    )
    assert message in capsys.readouterr().err
