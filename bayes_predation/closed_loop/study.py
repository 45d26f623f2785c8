"""From rules and operating models to a table of performance."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.basis import changed_keys, points_of
from bayes_predation.advice.options import refuse_fleets
from bayes_predation.advice.tables.definitions import DEFINITIONS, collapse_notes, limits_sentence
from bayes_predation.advice.tables.points import ReferencePoints, convergence_warning
from bayes_predation.advice.tables.posterior import describe
from bayes_predation.checks.refits.batch import Batch
from bayes_predation.closed_loop.evaluation import EVALUATION, Evaluation
from bayes_predation.closed_loop.operating import FittedStock, read_models
from bayes_predation.closed_loop.performance import performance
from bayes_predation.closed_loop.rules import Procedure, read_rules
from bayes_predation.closed_loop.runner import Series, TrialRunner
from bayes_predation.closed_loop.tuning import largest_f
from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.options import takes
from bayes_predation.inference.result import Result
from bayes_predation.sampler.settings import chosen_seed
from bayes_predation.spec.advice import Level
from bayes_predation.spec.future import AUTOCORRELATION, EvaluationOptions

MOST_YEARS = 50_000_000
"""Over all rules, operating models and replicates."""
UNFISHED = ""
"""The name of the closure against which the predators' share is measured."""
SHOWN = 3
LEVELS = {"median": 0.5, "lower": 0.05, "upper": 0.95}


def evaluation_of(result: Result, options: EvaluationOptions) -> Evaluation:
    """Evaluate, and keep the outcome with the fit. An operating model may have another result under ``fit``."""
    settings = options.reference_points
    sources = {result: FittedStock(points_of(result, settings), result)}
    if isinstance(settings, ReferencePoints):  # another fit takes their definitions
        settings = changed_keys(settings, points_of(result))

    def sourced(model: object) -> object:
        if not isinstance(model, Mapping) or not isinstance(other := model.get("fit"), Result):
            return model
        if other not in sources:
            sources[other] = FittedStock(points_of(other, settings), other)
        return {**model, "fit": sources[other]}

    models = options.operating_models
    if isinstance(models, Mapping):
        models = {name: sourced(model) for name, model in models.items()}
    options = replace(options, operating_models=models, seed=result.seed_or_own(options.seed))
    evaluation = evaluated(sources[result], options)
    result.analyses[EVALUATION] = evaluation.to_tree()
    return evaluation


def evaluated(source: FittedStock, options: EvaluationOptions) -> Evaluation:
    """Run each rule against each operating model, all with the same random numbers."""
    years = options.years
    replicates = options.replicates
    scored = options.scored_years or years
    if len((fleets := source.reference.equilibria.fishing).names) > 1:
        refuse_fleets(fleets, rules=options.rules)
    procedures = read_rules(options.rules, options.lag, options.assessment_changes)
    if options.risk is not None and not any(one.has_target for one in procedures.values()):
        raise InputError("risk: no rule has a target F to tune. Add an F, a HockeyStick or an Escapement.")
    error = _error(source, procedures, options)
    models = read_models(source, options, chosen_seed(options.seed))
    size = (len(procedures) + 1) * len(models) * replicates * years
    limits.require_at_most(size, MOST_YEARS, "simulated years", "Ask for fewer rules, replicates or years.")
    runner = TrialRunner(
        models, replicates, error, Batch(options.executor, options.folder, options.progress, "trials")
    )
    rehearsed = runner.rehearse(procedures)

    found = runner.run(dict.fromkeys(models, procedures | {UNFISHED: Procedure(Level(0.0), lag=1)}))
    failures = Counter(runner.failures)
    unfished = {name: found.pop((name, UNFISHED))["consumption"] for name in models}

    def scores(model: str, rule: str, series: Series) -> dict[str, float]:
        period = slice(years - scored, years)
        return performance(series, unfished[model], period, rehearsed[model][1], procedures[rule].interval)

    converged = all(one.reference.converged for one in (source, *(model.source for model in models.values())))
    marks = {"replicates": replicates, "stock": source.reference.stock, "converged": converged}
    rows = [
        {"rule": rule, "operating_model": model, **scores(model, rule, found[model, rule]), **marks}
        for rule in procedures
        for model in models
    ]
    table = pd.DataFrame(rows)
    tuning = None
    if options.risk is not None:
        tuning = _tuned(
            runner, procedures, scores, float(options.risk), options.risk_measure, options.max_f
        ).assign(**marks)
    notes = {name: notes for name, (notes, _) in rehearsed.items()}
    sentences = convergence_warning(converged)
    sentences += _assumptions(runner, procedures, notes, table, failures, scored)
    draws = _draws(runner, list(procedures), found).assign_attrs(
        marks
        | {"converged": int(converged), "size": source.reference.size, "years": years, "scored_years": scored}
        | {"m2_basis": next(iter(models.values())).truth.m2_basis, "definitions": DEFINITIONS}
    )
    return Evaluation(table, sentences, tuning, _futures(draws), draws.rename(size="ssb"))


evaluate = takes(EvaluationOptions)(evaluated)
"""The same, with each option by name."""


def _error(
    source: FittedStock, procedures: Mapping[str, Procedure], options: EvaluationOptions
) -> tuple[float, float, float] | None:
    """The short cut's log-sd, autocorrelation and bias; or None for refits."""
    assessment = options.assessment
    for name, one in procedures.items():
        if assessment == "refit" and not one.lag:
            raise InputError(
                f'rule "{name}": lag: a refit cannot have the data of the year to come. Give 1 or more.'
            )
        if assessment != "refit" and one.assessment_changes:
            raise InputError(
                f'rule "{name}": assessment_changes needs assessment = "refit". Set that, or remove it.'
            )
    if assessment == "refit":
        return None
    usual = float(np.log(source.reference.past["size"].to_numpy()[:, -1]).std()), AUTOCORRELATION, 0.0
    given = options.assessment_sd, options.assessment_autocorrelation, options.assessment_bias
    sd, autocorrelation, bias = (
        own if value is None else float(value) for own, value in zip(usual, given, strict=True)
    )
    return sd, autocorrelation, bias


def _tuned(
    runner: TrialRunner,
    procedures: Mapping[str, Procedure],
    scores: Callable[[str, str, Series], dict[str, float]],
    risk: float,
    measure: str,
    max_f: float,
) -> pd.DataFrame:
    """Every search takes its next step in the same batch."""
    pairs = [(model, rule) for rule, one in procedures.items() if one.has_target for model in runner.models]
    searches = {pair: largest_f(risk, max_f) for pair in pairs}
    trying = {pair: next(search) for pair, search in searches.items()}
    tried = {}
    rows = {}
    while trying:
        wanted = {
            name: {
                rule: procedures[rule].aiming_at(f) for (model, rule), f in trying.items() if model == name
            }
            for name in runner.models
        }
        for pair, series in runner.run(wanted).items():
            tried[pair, trying[pair]] = own = scores(*pair, series)
            try:
                trying[pair] = searches[pair].send(own[measure])
            except StopIteration as end:
                del trying[pair]
                there = tried[pair, 0.0 if np.isnan(end.value) else end.value]
                rows[pair] = {"rule": pair[1], "operating_model": pair[0], "target_f": end.value}
                rows[pair] |= {"is_capped": end.value >= max_f, "measure": measure, "risk_allowed": risk}
                rows[pair] |= {"risk": there[measure], "risk_mcse": there[f"{measure}_mcse"]}
                rows[pair] |= {
                    name: there[name] for name in ("mean_catch", "median_catch", "failed_assessments")
                }
    return pd.DataFrame([rows[pair] for pair in pairs])


def _draws(runner: TrialRunner, rules: list[str], found: dict[tuple[str, str], Series]) -> xr.Dataset:
    """It empties ``found`` as it goes, to spare memory. Fits may end in different years, so the axis is the step."""
    models = list(runner.models)
    steps = max(len(series["size"]) for series in found.values())
    shape = (len(rules), len(models), steps, runner.replicates)
    arrays = {}
    for name in ("size", "catch", "quota", "fbar", "consumption", "m2"):
        arrays[name] = np.full(shape, np.nan, np.float32)
        for (model, rule), series in found.items():
            values = series.pop(name)
            arrays[name][rules.index(rule), models.index(model), : len(values)] = values
    references = [(model.source.reference, model.truth.m2_basis) for model in runner.models.values()]
    first = np.array([reference.equilibria.years[-1] + 1 for reference, _ in references])
    lrp = [describe(reference.limits(basis)["lrp"])["median"] for reference, basis in references]
    return xr.Dataset(
        {name: (("rule", "operating_model", "step", "replicate"), values) for name, values in arrays.items()},
        {
            "rule": rules,
            "operating_model": models,
            "year": (("operating_model", "step"), first[:, None] + np.arange(steps)),
        },
    ).assign(lrp=("operating_model", lrp))


def _futures(draws: xr.Dataset) -> xr.Dataset:
    dims = ("rule", "operating_model", "step")
    found = {}
    for name in ("size", "catch", "consumption"):
        values = draws[name].to_numpy()
        found[name] = ("level", *dims), np.quantile(values, list(LEVELS.values()), axis=-1)
        shown = np.linspace(0, values.shape[-1] - 1, min(SHOWN, values.shape[-1])).astype(int)
        found[f"single_{name}"] = (*dims, "single"), values[..., shown]
    return xr.Dataset(found, {**draws.coords, "level": list(LEVELS)}, draws.attrs).assign(lrp=draws["lrp"])


def _assumptions(
    runner: TrialRunner,
    procedures: Mapping[str, Procedure],
    notes: Mapping[str, list[str]],
    table: pd.DataFrame,
    failures: Counter[str],
    scored: int,
) -> list[str]:
    model = next(iter(runner.models.values()))
    reference = model.source.reference
    future = model.truth
    period = "all" if scored == future.steps else f"the last {scored}"
    sentences = [
        f"Each of {runner.replicates:,} replicates is a posterior draw, run for {future.steps} years, of which "
        f"{period} are scored. All rules share their random numbers, from seed {future.seed}."
    ]
    if runner.error is None:
        sentences.append(
            "Managers assess the stock again by the quick fit, from simulated data, and use that assessment's own "
            f"reference points. {table['failed_assessments'].sum():,} of {table['assessments'].sum():,} "
            "assessments failed."
        )
        if failures:
            sentences.append(
                f"After a failure the last advice stands. The commonest cause was: {failures.most_common(1)[0][0]}"
            )
    else:
        sd, autocorrelation, bias = runner.error
        sentences.append(
            f"Managers see the stock with an error whose log-sd is {sd:.2g}, autocorrelation {autocorrelation:g} and "
            f"bias {bias:+.0%}. They know each reference point as its posterior median, and each replicate is "
            "judged against its own."
        )
    common = [note for note in notes[next(iter(notes))] if all(note in own for own in notes.values())]
    sentences += [f'Rule "{name}": {procedure}.' for name, procedure in procedures.items()] + common
    for name, own in notes.items():
        other = runner.models[name].source.reference
        if other is not reference:
            own = [f"The fit is {other.stock}, with its own limits.", *own]
        if special := [note for note in own if note not in common]:
            sentences.append(f'Under "{name}": {" ".join(special)}')
    if reference.equilibria.years_without_catch:
        sentences.append(
            f"The catch after {reference.last_catch_year} is not known, so the fit's extrapolation is used."
        )
    if capped := table["f_capped_share"].max():
        sentences.append(
            f"In up to {capped:.1%} of years the stock cannot supply the catch at an F of {future.max_f:g}, "
            "and less is taken."
        )
    return [
        *sentences,
        limits_sentence(reference, future.m2_basis),
        *collapse_notes(reference, future.m2_basis),
    ]
