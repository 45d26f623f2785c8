"""The equilibria of a production model, with predators (Moustahfid et al. 2009, on squid)."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_predation.advice.equilibria.age import weighted
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.summaries import RATE
from bayes_predation.production.curves import Curve, usable_production
from bayes_predation.production.results import BiomassHistory
from bayes_predation.spec.production import ProductionPointSettings


def production_points(
    history: BiomassHistory, settings: ProductionPointSettings | None = None, *, stock: str, converged: bool
) -> ReferencePoints:
    """The reference points of each draw. Rates and yields are per year, whatever the model's step."""
    settings = settings or ProductionPointSettings()
    return ReferencePoints(stock, converged, settings, "biomass", BiomassEquilibria(history))


@dataclass(frozen=True, eq=False)
class BiomassEquilibria:
    history: BiomassHistory
    draws: np.ndarray | slice = slice(None)

    @property
    def years(self) -> np.ndarray:
        return self.history.years

    @property
    def years_without_catch(self) -> int:
        return self.history.years_without_catch

    @property
    def has_predators(self) -> bool:
        return bool(self.history.predators)

    @property
    def curve(self) -> Curve:
        curve = self.history.curve
        return replace(curve, r=curve.r[self.draws], k=curve.k[self.draws])

    def take(self, draws: np.ndarray) -> "BiomassEquilibria":
        return replace(self, draws=draws)

    def past(self) -> dict[str, np.ndarray]:
        history = self.history
        catch = (history.f * history.exposed).sum(axis=-1)
        return {"size": history.biomass[..., 0], "fbar": history.f.mean(axis=-1), "catch": catch}

    def _m2(self, m2_years: np.ndarray) -> np.ndarray:
        return weighted(self.history.m2.mean(axis=-1)[self.draws], np.atleast_2d(m2_years), axis=1)

    def points(self, m2_years: np.ndarray, bounded: bool = False) -> dict[str, tuple[np.ndarray, str]]:
        curve, m2 = self.curve, self._m2(m2_years)
        fmsy = curve.best_f(m2)
        b_msy = curve.equilibrium(fmsy + m2)
        found = usable_production(curve, m2) | {"fmsy": fmsy, "msy": fmsy * b_msy, "b_msy": b_msy}
        found |= {"msy_total": (fmsy + m2) * b_msy, "m2": m2, "r": curve.r, "k": curve.k}
        rates = ("z_mup", "f_mup", "fmsy", "m2", "r")
        return {name: (values, RATE if name in rates else "t") for name, values in found.items()}

    def surplus(self, f: np.ndarray, m2_years: np.ndarray, m2_multiple: float) -> dict[str, np.ndarray]:
        m2 = m2_multiple * self._m2(m2_years)
        biomass = self.curve.equilibrium(f[:, None] + m2)
        return {"catch": f[:, None] * biomass, "consumption": m2 * biomass, "size": biomass}

    def unfished(self) -> np.ndarray:
        """The past again with no fishing: the same M2, and the same process errors."""
        history, step = self.history, 1 / self.history.seasons
        biomass, f, m2 = (
            values.reshape(len(values), -1).T for values in (history.biomass, history.f, history.m2)
        )
        errors = biomass[1:] / history.curve.after(biomass[:-1], (f + m2)[:-1], step)
        spared = [biomass[0]]
        for predation, error in zip(m2, errors, strict=False):
            spared.append(history.curve.after(spared[-1], predation, step) * error)
        return np.array(spared[:: history.seasons]).T

    def notes(self) -> list[str]:
        notes = [
            f"Production follows {type(self.curve).__name__}'s curve. Biomass is that of 1 January. Rates "
            "and yields are per year, and equilibria take no account of process error or of seasons."
        ]
        if self.has_predators:
            notes.append(
                "The maximum usable production (mup) is split between predators (sp) and fishery (sf) as "
                "M2 is to z_mup; sf and f_mup are negative in draws where M2 alone is above z_mup. The "
                "largest catch beside the same M2, at a lower biomass, is msy."
            )
        return notes
