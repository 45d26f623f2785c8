"""What a projection assumes, in sentences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.equilibria.search import HIGHEST_F
from bayes_predation.advice.simulators.management import Manager
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.definitions import LIMIT_NAMES, collapse_notes, limits_sentence
from bayes_predation.advice.tables.points import convergence_warning
from bayes_predation.advice.tables.posterior import describe
from bayes_predation.common.text import chance

NO_QUOTA = "not a quota: each draw has its own catch; use risk"
"""The note on a rule's rows."""


def assumptions(
    manager: Manager, draws: xr.Dataset, table: pd.DataFrame, search: Mapping[str, float]
) -> list[str]:
    """``search`` is what was asked and found of the largest catch at a risk."""
    reference = manager.reference
    future = manager.future
    simulator = manager.simulator
    sentences = convergence_warning(reference.converged)
    sentences += _first_years(manager, draws)
    sentences += simulator.notes()
    if not future.process_error:
        sentences.append("Process error is switched off, so the risks are understated.")
    name = SIZES[reference.size].in_projections
    goes_on = ""
    if simulator.delay and simulator.fished_before_size:
        goes_on = ", with the option going on into that year"
    sentences += [
        f"A row's {name} is that of the first year after all of its catch{goes_on}. Its change, as a "
        f"fraction, and growth are from {table['ssb_base_year'][0]}, the last year that no option affects.",
        f"Each draw is judged against its own reference points, on the {future.m2_basis.replace('_', '-')} "
        f"basis. {limits_sentence(reference, future.m2_basis)}",
    ]
    if (table["note"] == NO_QUOTA).any():
        sentences.append(
            "Under a rule, each draw takes the catch that suits its own stock. The median of those catches is not a "
            "quota, and to set it as one has another risk than the row's. For one quota at a stated risk, use risk."
        )
    sentences += _shortfalls(table, future.max_f)
    sentences += collapse_notes(reference, future.m2_basis)
    if search:
        sentences += _largest_catch(search, table["ssb_year"].max())
    return [*sentences, f"All options share their random numbers, from seed {future.seed}."]


def hints(manager: Manager, table: pd.DataFrame, search: Mapping[str, float]) -> list[str]:
    """The columns and arguments behind the :func:`assumptions`. A report, which shows neither, leaves them out."""
    size = SIZES[manager.reference.size].short
    sentences = [f"The ssb columns hold the {size} of ssb_year. {LIMIT_NAMES}"]
    if _shortfalls(table, manager.future.max_f):
        sentences.append("For those shares of draws, see f_capped_share, m2_capped_share and defined_share.")
    if search.get("largest_catch_untaken") or np.isinf(search.get("largest_catch", 0)):
        sentences.append("F stops at max_f. To cap the advice itself at an F, give f_cap.")
    if manager.simulator.predators.unfollowed_trends:
        sentences.append("To carry on a trend in predators, project with predator_growth.")
    return sentences


def _first_years(manager: Manager, draws: xr.Dataset) -> list[str]:
    reference = manager.reference
    sentences = []
    if not manager.interim:
        for unknown in range(reference.last_catch_year + 1, int(reference.equilibria.years[-1]) + 1):
            catch, f = (float(reference.past[key].sel(year=unknown).median()) for key in ("catch", "fbar"))
            sentences.append(
                f"The catch of {unknown} is not known, so the fit's extrapolation is used: {catch:,.0f} t, at an F "
                f"of {f:.3g}. Give an interim catch or F to replace it."
            )
    for step in range(len(manager.interim)):
        year = draws.isel(scenario=0, year=step)
        catch, f = (describe(year[key].to_numpy())["median"] for key in ("catch", "fbar"))
        capped_share = float(year["f_capped"].mean())
        capped = f" F is capped in {capped_share:.1%} of draws." if capped_share else ""
        sentences.append(
            f"In the interim year {int(year['year'])}, catch is {catch:,.0f} t and F {f:.3g}.{capped}"
        )
    return sentences


def _shortfalls(table: pd.DataFrame, max_f: float) -> list[str]:
    sentences = []
    if table["f_capped_share"].any():
        sentences.append(
            f"In up to {table['f_capped_share'].max():.1%} of draws F is capped (at {max_f:g}, or "
            "a rule's own limit), and less is caught than the option asks."
        )
    if table["m2_capped_share"].any():
        sentences.append(
            f"In up to {table['m2_capped_share'].max():.1%} of draws the stock cannot supply the "
            "predators, and M2 levels off."
        )
    if (least := table["defined_share"].min()) < 1:
        sentences.append(
            f"In up to {1 - least:.1%} of draws a reference point needs an F above {HIGHEST_F:g}. The risks keep "
            "those draws, with the point taken at that F."
        )
    return sentences


def _largest_catch(search: Mapping[str, float], year: int) -> list[str]:
    largest = search["largest_catch"]
    kept = f"keeps the chance of being below the limit in {year} at {100 * search['risk']:g}% or less"
    if np.isnan(largest):
        return [f"No catch, not even zero, {kept}."]
    if np.isinf(largest):
        return [f"Any catch {kept}. {any_catch_reason(search)}"]
    return [
        f"The largest constant catch that {kept}{f_cap_phrase(search)} is {largest:,.10g} t.",
        *untaken(search),
    ]


def any_catch_reason(search: Mapping[str, float]) -> str:
    return (
        f"That is because F is never let above {search['max_f']:g}, and even at that F enough fish are left "
        "to spawn. It does not make a larger catch possible or wise."
    )


def f_cap_phrase(search: Mapping[str, float]) -> str:
    return f", with a median F of at most {search['f_cap']:g}," if "f_cap" in search else ""


def untaken(search: Mapping[str, float]) -> list[str]:
    """A sentence on the draws that cannot supply the largest catch, if there are any."""
    if not (share := search.get("largest_catch_untaken")):
        return []
    return [
        f"In {chance(share)} of draws that catch is not all taken, because F stops at {search['max_f']:g}, "
        "so its risk is that of a smaller catch."
    ]
