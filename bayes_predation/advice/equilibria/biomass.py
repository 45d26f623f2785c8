"""The equilibria of a production model, with predators (Moustahfid et al. 2009, on squid)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.averages import weighted
from bayes_predation.advice.equilibria.biomass_responsive import RespondingBiomass, unfished
from bayes_predation.advice.equilibria.fleets import Fleets
from bayes_predation.advice.equilibria.model import Equilibria, demands, with_catch
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.common.summaries import RATE
from bayes_predation.population.noise import Noise
from bayes_predation.population.stepping.removers import Remover
from bayes_predation.production.curves import Curve, usable_production
from bayes_predation.production.results import BiomassHistory
from bayes_predation.spec.production import ProductionPointSettings


def production_points(
    history: BiomassHistory,
    settings: ProductionPointSettings | None = None,
    *,
    stock: str,
    converged: bool,
    responsive: bool = False,
    chains: int = 1,
) -> ReferencePoints:
    """The reference points of each draw. Rates and yields are per year, whatever the model's step."""
    settings = settings or ProductionPointSettings()
    return ReferencePoints(
        stock, converged, settings, "biomass", BiomassEquilibria(history, settings), responsive, chains
    )


def fleet_remover(f: np.ndarray) -> Remover:
    """One whose F falls on the seasons as this (season, draw) F does, or evenly if that is 0."""
    return Remover(np.divide(f, f.mean(axis=0), out=np.ones_like(f), where=f.any(axis=0))[:, None])


@dataclass(frozen=True, eq=False)
class BiomassEquilibria(Equilibria):
    history: BiomassHistory
    has_curve = True

    @property
    def curve(self) -> Curve:
        return self.history.curve.take(self.draws)

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.history.biomass[:, -1, 0] / self.history.biomass[:, 0, 0])

    @property
    def _fleet_f(self) -> np.ndarray:
        return self.history.f[:, None] if self.history.fleet_f is None else self.history.fleet_f

    @cached_property
    def fishing(self) -> Fleets:
        return Fleets(self.fleets, self._fleet_f[0].any(axis=-1) & with_catch(None, self))

    @cached_property
    def fished_years(self) -> np.ndarray:
        """Of the years with a known catch, the recent ones if they had any fishing, and otherwise all."""
        recent = with_catch(self.settings.recent_m2_years, self)
        return recent if self.history.f[:, recent].any() else with_catch(None, self)

    @cached_property
    def each_fleet(self) -> np.ndarray:
        """(fleet, season, draw): its mean F in those years, or failing that in the years in which it did fish."""
        years = self.fishing.years_of(self.fished_years)
        years = np.where(self.fishing.open[:, None], self.fished_years, years)
        return weighted(self._fleet_f, years[None, ..., None], axis=2).transpose(1, 2, 0)

    @cached_property
    def fishery(self) -> Remover:
        """The open fleets together, at a mean F of 1 over the seasons."""
        return fleet_remover(self.each_fleet[self.fishing.open].sum(axis=0))

    def responding(self) -> RespondingBiomass:
        return RespondingBiomass(self.history, self.fishery, demands(self))

    def past(self) -> dict[str, np.ndarray]:
        history = self.history
        catch = (history.f * history.exposed).sum(axis=-1)
        return {"size": history.biomass[..., 0], "fbar": history.f.mean(axis=-1), "catch": catch}

    def _m2(self, m2_years: np.ndarray) -> np.ndarray:
        return weighted(self.history.m2.mean(axis=-1)[self.draws], np.atleast_2d(m2_years), axis=1)

    def points(self, m2_years: np.ndarray, bounded: bool = False) -> dict[str, tuple[np.ndarray, str]]:
        curve = self.curve
        m2 = self._m2(m2_years)
        fmsy = curve.best_f(m2)
        b_msy = curve.equilibrium(fmsy + m2)
        found = usable_production(curve, m2) | {"fmsy": fmsy, "msy": fmsy * b_msy, "b_msy": b_msy}
        found |= {"msy_total": (fmsy + m2) * b_msy, "m2": m2, "r": curve.r, "k": curve.k}
        if self.has_predators:
            found |= self._other_partitions(found["mup"], m2, m2_years)
        if self.settings.names("b_max"):
            found["b_max"] = self.history.biomass[self.draws, :, 0].max(axis=1)
        rates = ("z_mup", "f_mup", "fmsy", "m2", "r")
        return {name: (values, RATE if name in rates else "t") for name, values in found.items()}

    def _other_partitions(
        self, mup: np.ndarray, m2: np.ndarray, m2_years: np.ndarray
    ) -> dict[str, np.ndarray]:
        """As M2 is to the Z that there was, as in the paper's projections; and by the tonnes that were eaten."""
        history = self.history
        years = np.atleast_2d(m2_years)
        f = weighted(history.f.mean(axis=-1)[self.draws], years, axis=1)
        parts = {
            "by_mortality": mup * m2 / np.maximum(m2 + f, 1e-300),
            "by_tonnes": weighted((history.m2 * history.exposed).sum(axis=-1)[self.draws], years, axis=1),
        }
        return {
            name: values
            for way, sp in parts.items()
            for name, values in ((f"sp_{way}", sp), (f"sf_{way}", mup - sp))
        }

    def surplus(self, f: np.ndarray, m2_years: np.ndarray, m2_multiple: float) -> dict[str, np.ndarray]:
        m2 = m2_multiple * self._m2(m2_years)
        biomass = self.curve.equilibrium(f[:, None] + m2)
        return {"catch": f[:, None] * biomass, "consumption": m2 * biomass, "size": biomass}

    def unfished(self) -> np.ndarray:
        """The past again with no fishing: the same M2, and the same process errors."""
        return unfished(self.history, responsive=False)

    def notes(self) -> list[str]:
        notes = [
            f"Production follows {type(self.curve).__name__}'s curve. Biomass is that of 1 January. Rates "
            "and yields are per year, and equilibria take no account of process error or of seasons."
        ]
        if self.has_predators:
            notes.append(
                "The maximum usable production (MUP) is split between predators and fishery as M2 is to the total "
                "mortality that gives it. The fishery's part and its F are negative in draws where M2 alone is above "
                "that mortality. The largest catch beside the same M2, at a lower biomass, is MSY."
            )
        return notes
