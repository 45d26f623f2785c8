"""The equilibria of an age-structured stock, with predators as a fleet that is not managed."""

import numpy as np

from bayes_predation.advice.equilibria.age_past import unfished
from bayes_predation.advice.equilibria.age_responsive import RespondingAges
from bayes_predation.advice.equilibria.age_stock import AgeStock
from bayes_predation.advice.equilibria.model import Equilibria
from bayes_predation.advice.equilibria.search import GRID, HIGHEST_F, first_fall_to_zero, peak
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.errors import spans
from bayes_predation.common.summaries import RATE
from bayes_predation.population.history import History
from bayes_predation.population.per_recruit import PerRecruit
from bayes_predation.spec.advice import ReferencePointSettings

STEP = 1e-6
"""Of F, for the slope of yield per recruit."""


def reference_points(
    history: History,
    settings: ReferencePointSettings | None = None,
    *,
    stock: str,
    converged: bool,
    responsive: bool = False,
    chains: int = 1,
) -> ReferencePoints:
    """The reference points of each draw. F is ``fbar``, and masses are tonnes."""
    settings = settings or ReferencePointSettings()
    return ReferencePoints(
        stock, converged, settings, "ssb", AgeEquilibria(history, settings), responsive, chains
    )


class AgeEquilibria(AgeStock, Equilibria):
    def responding(self) -> RespondingAges:
        return RespondingAges(self)

    def recruits(self, life: PerRecruit) -> np.ndarray:
        """At equilibrium."""
        if self.curve is None:
            return self.steady_recruits
        per_recruit = life.ssb
        return self.curve.equilibrium_ssb(per_recruit) / np.maximum(per_recruit, 1e-300)

    def points(self, m2_years: np.ndarray, bounded: bool = False) -> dict[str, tuple[np.ndarray, str]]:
        schedule = self.schedule(m2_years)
        at = schedule.at
        unfished = schedule.at(0.0).ssb

        def slope(f: np.ndarray | float) -> np.ndarray:
            return (at(f + STEP).catch - at(f).catch) / STEP

        def sustained(f: np.ndarray) -> np.ndarray:
            life = at(f)
            return life.catch * self.recruits(life)

        def within(f: np.ndarray) -> np.ndarray:
            return np.nan_to_num(f, nan=HIGHEST_F) if bounded else f

        lives = map(at, GRID)
        catch, ssb, recruits = np.stack([(one.catch, one.ssb, self.recruits(one)) for one in lives], axis=1)
        tenth = slope(0.0) / 10
        slopes = np.array([(at(f + STEP).catch - here) / STEP for f, here in zip(GRID, catch, strict=True)])
        fmax = within(peak(lambda f: at(f).catch, catch))
        fmsy = fmax if self.curve is None else within(peak(sustained, catch * recruits))
        # A stock that cannot replace itself sustains no fishing at all.
        fmsy = np.where(self.recruits(at(STEP)) > 0, fmsy, 0.0)
        found = {"f01": (within(first_fall_to_zero(lambda f: slope(f) - tenth, slopes - tenth)), RATE)}
        found["fmax"] = fmax, RATE

        mean_recruits = self.mean_recruits
        for percent in self.settings.spr_percents:
            target = unfished * percent / 100
            f = first_fall_to_zero(lambda f, target=target: at(f).ssb - target, ssb - target)  # type: ignore[misc]
            f = within(f)
            found[f"f{percent}"] = f, RATE
            found[f"ssb_f{percent}"] = np.where(np.isfinite(f), target * mean_recruits, np.nan), "t"
            found[f"yield_f{percent}"] = at(f).catch * mean_recruits, "t"

        if self.settings.names("ssb_breakpoint"):
            found["ssb_breakpoint"] = self.stick.curve.scale[self.draws], "t"
        if self.settings.names("ssb_max"):
            found["ssb_max"] = self._ssb.max(axis=1)[self.draws], "t"

        best = at(fmsy)
        m2 = schedule.m2[self.history.fbar_ages].mean(axis=0)
        settled = self.recruits(best)
        return found | {
            "fmsy": (fmsy, RATE),
            "msy": (best.catch * settled, "t"),
            "ssb_msy": (best.ssb * settled, "t"),
            "fmsy_total": (fmsy + m2, RATE),
            "msy_total": ((best.catch + best.consumption) * settled, "t"),
            "consumption_msy": (best.consumption * settled, "t"),
            "ssb_unfished": (unfished * mean_recruits, "t"),
            "m2": (m2, RATE),
        }

    def surplus(self, f: np.ndarray, m2_years: np.ndarray, m2_multiple: float) -> dict[str, np.ndarray]:
        lives = map(self.schedule(m2_years, m2_multiple).at, f)
        totals = [self.recruits(life) * np.array([life.catch, life.consumption, life.ssb]) for life in lives]
        return dict(zip(("catch", "consumption", "size"), np.stack(totals, axis=1), strict=True))

    def unfished(self) -> np.ndarray:
        """The past again with no fishing: the same M2, and the same errors in survival and recruitment."""
        return unfished(self.history, responsive=False)

    @property
    def f_note(self) -> str:
        return f"F is the mean over ages {spans(self.history.ages[self.history.fbar_ages])}."

    def notes(self) -> list[str]:
        history = self.history
        recruitment = spans(self.years[self.period("recruitment")])
        level = "the last year's" if history.recruitment_model == "random_walk" else "its median"
        return [
            f"{self.f_note} Biology is {self.usual.described}.{self.fishing.note(self.years)}",
            f"SSB and yield at F%SPR, and unfished SSB, use the mean recruitment of {recruitment}.",
            f"Recruitment does not depend on SSB in this model, so with M2 held FMSY is Fmax, with recruitment at "
            f"{level}. That takes no account of recruitment overfishing."
            if history.curve is None
            else "MSY points use the stock-recruit curve's median, with no correction for lognormal bias.",
            f"A point that needs an F above {HIGHEST_F:g} counts as not existing in that draw. Probabilities "
            "keep such a draw, with the point taken at that F.",
        ]
