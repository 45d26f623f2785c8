"""Sets the squid fits and scenarios beside Moustahfid et al. (2009): python validate.py DATA_ROOT

Each line states what the README and docs/validation.md say, so a finding that starts to hold fails too.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from simulate import B_MUP, MUP, SP, simulated

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent
KT_A_QUARTER = {"mup": 4e3, "b_mup": 1e3, "sp": 4e3, "sf": 4e3, "sf_by_mortality": 4e3}
RATIOS = ["relative_biomass", "relative_f", "relative_z"]
CONVENTIONAL = {
    "predators": {},
    "surveys.predation_spring": None,
    "surveys.predation_autumn": None,
    "stock.process_sd": "lognormal(median=0.3, log_sd=0.5)",
}
SCENARIOS = {
    "F and M2 at their 5-year means": {"f": "recent_mean"},
    "M2 up 20% a quarter": {"f": "recent_mean", "predator_growth": 1.2**4 - 1},
    "M2 down 20% a quarter": {"f": "recent_mean", "predator_growth": 0.8**4 - 1},
    "FMSY": {"f": "fmsy"},
    "75% of FMSY": {"f": "75% of fmsy"},
    "5% of FMSY": {"f": "5% of fmsy"},
}


def results(fit):
    """Points at long-term M2, and the ratios of 2001."""
    points = (
        fit.reference_points(m2_basis="long_term").table.query("m2_basis == 'long_term'").set_index("name")
    )
    columns = ["median", "lower", "upper", "riq"]
    table = pd.concat(
        [points[columns], fit.summary(riq=True).query("year == 2001").set_index("quantity")[columns]]
    )
    table = table.loc[[name for name in (*KT_A_QUARTER, *RATIOS) if name in table.index]]
    return table.div([KT_A_QUARTER.get(name, 1) for name in table.index], axis=0).assign(riq=table["riq"])


def comparisons(root):
    paper, predation, conventional = (
        bp.load(HERE / f"{name}.toml", root / "longfin-squid")
        for name in ("as_in_paper", "predation", "conventional")
    )
    known = paper.replace(simulated(seed=1))
    assessments = {
        "simulated": known,
        "simulated, conventional": known.replace(CONVENTIONAL),
        "paper's model": paper,
        "paper's model, K's prior tenfold": paper.replace(
            {"stock.carrying_capacity": "lognormal(median=1.1e7, log_sd=1.5)"}
        ),
        "predation": predation,
        "conventional": conventional,
    }
    fits = {name: one.fit(seed=1, progress=False) for name, one in assessments.items()}
    for name, fit in fits.items():
        yield f"{name}. {fit.diagnostics}", fit.converged
    table = pd.concat({name: results(fit) for name, fit in fits.items()})
    yield f"kt, or kt a quarter, and ratios in 2001\n{table.to_string(float_format='{:,.3g}'.format)}", None
    found = table["median"]

    for name, truth in {"mup": MUP, "b_mup": B_MUP, "sp": SP, "sf": MUP - SP}.items():
        error = found["simulated", name] * KT_A_QUARTER[name] / truth - 1
        yield f"simulated: {name} is {error:+.1%} from the truth (10% allowed)", abs(error) < 0.1
    yield (
        "simulated: the conventional MSY is above the fishery's surplus",
        found["simulated, conventional", "mup"] > found["simulated", "sf"],
    )
    yield (
        "simulated: the conventional status is the better",
        found["simulated, conventional", "relative_biomass"] > found["simulated", "relative_biomass"],
    )
    for name in ("paper's model", "predation"):
        yield (
            f"{name}: the fishery's surplus is above the conventional MSY, unlike the paper's",
            found[name, "sf"] > found["conventional", "mup"],
        )
        yield (
            f"{name}: the stock is above B_MUP, unlike the paper's",
            table.loc[(name, "relative_biomass"), "median"] > 1,
        )
        yield (
            f"{name}: MUP and B_MUP are above MSY and BMSY",
            all(found[name, point] > found["conventional", point] for point in ("mup", "b_mup")),
        )
    rise = found["paper's model, K's prior tenfold", "sf"] / found["paper's model", "sf"]
    yield f"a prior on K ten times as high gives {rise:.1f} times the surplus", rise > 2
    series = (
        fits["paper's model"]
        .summary()
        .query("season.isna() and predator.isna() and fleet.isna()")
        .pivot(index="year", columns="quantity", values="median")
    )
    ratio = series["m2"].mean() / series["fbar"].mean()
    yield (
        f"M2 is {ratio:.1f} times F (the paper: 3 to 4), at {series['m2'].mean() / 4:.3f} a quarter",
        2.5 < ratio < 4.5,
    )

    held = {"predation": "m2_held", "m2_basis": "recent", "years": 3}
    ends = pd.DataFrame(
        {
            name: fits["predation"].project(**options, **held).table.iloc[-1]
            for name, options in SCENARIOS.items()
        }
    ).T
    yield f"the six scenarios\n{ends[['ssb_change', 'p_below_lrp']].astype(float).round(2).to_string()}", None
    usual, more, less, *fished = ends["ssb"]
    yield "more predation lowers biomass, and less raises it", more < usual < less
    yield "less fishing raises biomass", (np.diff(fished) > 0).all()


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
