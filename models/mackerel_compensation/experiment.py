"""The experiment of Overholtz et al. (1991), on a stock that is assumed where the paper prints nothing."""

import tomllib
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from bayes_predation import advice
from bayes_predation.population.history import History
from bayes_predation.population.mortality import survivorship
from bayes_predation.population.recruitment import Curve
from bayes_predation.population.selectivity import logistic

TABLE_4 = tomllib.loads(Path(__file__).with_name("compensation.toml").read_text())
MECHANISMS = {"growth": ("first_weight", "growth"), "maturity": ("maturity",), "predation": ("m2",)}
MODELS = {"standard": (), "density-dependent": tuple(MECHANISMS)}
RUNS, M1, PREDATION_SCALING, THRESHOLD, F01 = 1000, 0.2, 1.5, 600e3, 0.29
AGES = np.arange(1, 15)

# Assumed. The README gives the reason for each.
OLDER_WEIGHTS = [0.56, 0.60, 0.63, 0.66, 0.68, 0.70, 0.71, 0.72, 0.73]
START_SSB, START_F, SPAWNING_TIME, RECRUITMENT_SD = 1.5e6, 0.07, 0.5, 0.8


@cache
def age_selected() -> float:
    """The age of half selection at which F0.1 is the paper's."""
    return brentq(lambda age: stock(age_50=age).on("recent")["f01"][0] - F01, 1, 6, xtol=0.005)


@cache
def stock(recruitment_sd: float = RECRUITMENT_SD, age_50: float | None = None) -> advice.ReferencePoints:
    """The standard model in 1986, with its biology from Table 4 at that year's density."""

    def on_line(line: dict, x: float) -> float:
        return np.clip(line["intercept"] + line["slope"] * x, line.get("lower", 0), line.get("upper", 1))

    # In Table 3, F at age 2 is four times that at age 1.
    selectivity = logistic(AGES, age_50 or age_selected(), 1 / np.log(4))
    z = M1 + START_F * selectivity
    numbers = 1e6 * survivorship(z, plus_group=True)
    maturity = np.array([0, *(on_line(line, START_SSB) for line in TABLE_4["maturity"].values()), *[1] * 11])
    for _ in range(20):  # weights depend on the numbers that make up that SSB
        gains = [on_line(line, numbers[1:].sum()) for line in TABLE_4["growth"].values()]
        weight = np.r_[np.cumsum([on_line(TABLE_4["first_weight"], numbers[0]), *gains]), OLDER_WEIGHTS]
        numbers *= START_SSB / (numbers * np.exp(-SPAWNING_TIME * z) * maturity * weight).sum()

    def each_run(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (RUNS, *np.shape(values))).astype(float)

    timing, curve = np.full((1, 14), SPAWNING_TIME), TABLE_4["recruitment"]
    median_slope = curve["slope"] * np.exp(-(recruitment_sd**2) / 2)  # so that the multiplier's mean is 1
    history = History(
        years=np.array([1986]),
        ages=AGES,
        plus_group=True,
        fbar_ages=AGES == 14,
        weight=weight[None],
        weight_jan1=weight[None],
        maturity=maturity[None],
        f_before_spawning=timing,
        m_before_spawning=timing,
        numbers=each_run(numbers[None]),
        m1=each_run(np.full((1, 14), M1)),
        f=each_run(START_F * selectivity[None, None]),
        catch_weight=weight[None, None],
        predators=(),
        recruitment_model="shepherd",
        curve=Curve("shepherd", *map(each_run, (median_slope, curve["scale"], curve["shape"]))),
        recruitment_level=each_run(numbers[0]),
        recruitment_sd=each_run(recruitment_sd),
        survival_sd=each_run(0.0),
    )
    return advice.reference_points(history, stock="Mackerel of 1986 (assumed)", converged=True)


def run(
    mechanisms: tuple[str, ...],
    f: list[float],
    years: int,
    sd: float = RECRUITMENT_SD,
    age_50: float | None = None,
) -> xr.Dataset:
    """Catch and SSB in kt, by F, year and run."""
    compensation = {key: TABLE_4[key] for name in mechanisms for key in MECHANISMS[name]}
    if "predation" in mechanisms:  # more must recruit, for the predators to eat
        slope = TABLE_4["recruitment"]["slope"] * PREDATION_SCALING * np.exp(-(sd**2) / 2)
        compensation["recruitment"] = TABLE_4["recruitment"] | {"slope": slope}
    draws = advice.project(stock(sd, age_50), f=f, years=years, compensation=compensation, seed=1).draws
    return (
        draws[["catch", "ssb"]].isel(year=slice(years)).assign_coords(scenario=f).rename(scenario="f") / 1e3
    )


def means() -> pd.DataFrame:
    """Figs. 7 to 10: mean catch and SSB over the first 5 years, and in year 15."""
    rows = {}
    for model, mechanisms in MODELS.items():
        runs = run(mechanisms, [0.05, 0.29], 15).mean("draw")
        rows[model, "years 1-5"] = runs.isel(year=slice(5)).mean("year").to_dataframe()
        rows[model, "year 15"] = runs.isel(year=-1, drop=True).to_dataframe()
    return pd.concat(rows, names=["model", "period"])


def mechanisms_combined() -> pd.DataFrame:
    """Fig. 5: the per cent change from the standard model at F = 0.05."""
    standard, rows = run((), [0.05], 5).mean(["draw", "f"]), {}
    for chosen in (each for count in (1, 2, 3) for each in combinations(MECHANISMS, count)):
        change = 100 * (run(chosen, [0.05], 5).mean(["draw", "f"]) / standard - 1)
        cells = [("catch", 1987), ("ssb", 1988), ("ssb", 1991)]
        rows[", ".join(chosen)] = {
            f"{name} {year}": float(change[name].sel(year=year)) for name, year in cells
        }
    return pd.DataFrame(rows).T


def risks(sd: float = RECRUITMENT_SD, age_50: float | None = None) -> pd.DataFrame:
    """Fig. 11: mean catch, its CV and P(SSB < 600 kt) in year 10."""
    rows = {}
    for model, mechanisms in MODELS.items():
        end = run(mechanisms, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 10, sd, age_50).isel(year=-1, drop=True)
        catch, risk = end["catch"].mean("draw"), (end["ssb"] < THRESHOLD / 1e3).mean("draw")
        rows[model] = xr.Dataset(
            {"catch": catch, "cv": end["catch"].std("draw") / catch, "risk": risk}
        ).to_dataframe()
    return pd.concat(rows, names=["model"])


def findings(risk: pd.DataFrame, mean: pd.DataFrame) -> list[tuple[str, bool]]:
    """The paper's findings, and whether each holds here."""
    standard, dependent = (risk.loc[model] for model in MODELS)
    first_risky = [table.index[table["risk"] > 0.25].min() for table in (standard, dependent)]
    return [
        (
            "less catch and SSB over 5 and 15 years",
            (mean.loc["density-dependent"] < mean.loc["standard"]).all(axis=None),
        ),
        ("less catch in year 10 at every F", (dependent["catch"] < standard["catch"]).all()),
        ("more risk at every F", (dependent["risk"] >= standard["risk"]).all()),
        ("risk passes 0.25 at an F lower by 0.2 or more", first_risky[0] - first_risky[1] > 0.199),
    ]
