"""The two fits of a review, each kept in a file and made only if that file is not already it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from bayes_predation.advice.models import constant_m_twin
from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.inference import store
from bayes_predation.inference.provenance import fit_mark
from bayes_predation.inference.result import Result, run
from bayes_predation.readers.year_age import YearAgeTable
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec, changed


def fitted(
    spec: Spec, settings: Settings, path: Path, save: Callable[[Result], None], any_seed: bool = False
) -> tuple[Result, bool]:
    """The fit that is kept at ``path``, or else a new one that has been given to ``save``; and whether it is new."""
    try:
        kept = store.load(path)
    except InputError:  # absent or damaged, and either way to be made again
        kept = None
    if kept is not None:
        asked = replace(settings, seed=kept.settings.seed) if any_seed else settings
        if fit_mark(kept.spec, kept.settings, kept.extension, kept.versions) == fit_mark(spec, asked):
            return replace(kept, spec=spec, settings=asked), False
    del kept  # it can be as large as the new one
    with interruptions.held(at_once=False):
        result = run(spec, settings, measures_accuracy=True)
        save(result)
    return result, True


def twin_of(result: Result, constant_m: YearAgeTable | None) -> Spec:
    """The stock with no predators. By default it has the fit's own mean M at each age."""
    spec = result.spec
    changes = {"name": f"Constant-M twin of {spec.name}", **constant_m_twin(result)}
    if spec.review is not None:  # a kept twin would hold the options of an earlier review
        changes["review"] = None
    if constant_m is not None:
        changes["stock.natural_mortality"] = constant_m.to_json()
    return changed(spec, changes)
