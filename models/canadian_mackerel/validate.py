"""Sets the Canadian fits beside DFO's assessment and Van Beveren et al. (2024): python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged, medians, quick_fit_errors

HERE = Path(__file__).parent
QUOTAS = [0, 2000, 4000, 8000]


def consumption(data):
    """Against sections 3.1 to 3.4 of the paper, whose figures for seals leave out assimilation."""
    changes = {"years": [1968, 2022], "predators.grey_seals.assimilation": None}
    assessment = bp.load(HERE / "with_cetaceans.toml", data).replace(changes)
    eaten = assessment.consumption(2000, 1, independent=True) / 1e3

    def kilotonnes(predator, years, levels=(0.025, 0.975)):
        return eaten.sel(predator=predator, year=years).quantile(list(levels), "draw").to_numpy()

    cetaceans = kilotonnes("cetaceans", [2007, 2016])
    rows = {
        "Gannets, 2012-2021": (kilotonnes("gannets", slice(2012, 2021)).mean(axis=1), (11, 23)),
        "Grey seals, 2020-2021": (kilotonnes("grey_seals", [2020, 2021]).mean(axis=1), (7, 13)),
        "Cetaceans, over both surveys": ((cetaceans.min(), cetaceans.max()), (2, 30)),
        "Tuna medians, 1968, 1985 and 2020": (kilotonnes("tuna", [1968, 1985, 2020], [0.5])[0], (8, 2, 4)),
    }
    for name, (found, published) in rows.items():
        ours, theirs = ", ".join(f"{kt:.1f}" for kt in found), ", ".join(map(str, published))
        yield (
            f"{name}: {ours} kt, against {theirs} (10% or its rounding to 1 kt allowed)",
            all(abs(a - b) <= max(0.5, 0.1 * b) for a, b in zip(found, published, strict=True)),
        )


def risks(fit, data):
    """The chance that SSB in 2025 is above the limit, against DFO's under the same quotas."""
    published = pd.read_csv(data / "00.0_model/csv/2022/proj_mean.csv", index_col="TAC2023").loc[QUOTAS]
    other_catch = published.filter(regex="^(Canada|US) ").iloc[0].sum() / 2  # the two ranges' midpoints
    table = fit.project([quota + other_catch for quota in QUOTAS], years=3, seed=1).table
    ours = 1 - table.query("ssb_year == 2025")["p_below_lrp"]
    theirs = published["LRP2025"].str.partition("%")[0].astype(float) / 100
    for quota, found, expected in zip(QUOTAS, ours, theirs, strict=True):
        yield (
            f"Quota of {quota:,} t: P(SSB above the limit in 2025) is {found:.2f}, against DFO's "
            f"{expected:.3f} (0.05 allowed)",
            abs(found - expected) <= 0.05,
        )


def comparisons(root, fits=("conventional", "predation", "with_cetaceans"), quick=False):
    data = root / "canadian-mackerel"
    yield from consumption(data)
    published = pd.read_csv(data / "00.0_model/csv/2022/ssb0.csv", index_col="year")
    for name in fits:
        fit = bp.load(HERE / f"{name}.toml", data).fit(seed=1, progress=False)
        yield f"{name}.toml. {fit.diagnostics}", fit.converged
        if quick:
            yield quick_fit_errors(fit)[1], None
        ssb, points = medians(fit, "ssb_jan1"), fit.reference_points()
        ratio = (ssb / published["Estimate"]).median()
        if name == "conventional":
            inside = ssb.between(published["Low"], published["High"]).sum()
            yield (
                f"1 January SSB is inside DFO's interval in {inside} of {len(ssb)} years (52 needed)",
                inside >= 52,
            )
            yield f"Its median ratio to DFO's is {ratio:.2f} (0.85-1.15 allowed)", 0.85 <= ratio <= 1.15
            yield from risks(fit, data)
        else:
            m2 = medians(fit, "m2").xs(3, level="age")
            yield (
                f"SSB is {ratio:.2f} times DFO's. M2 at age 3 is {m2.loc[1970:1979].mean():.2f} in the "
                f"1970s and {m2.iloc[-1]:.2f} in 2022",
                None,
            )
        table = points.table.set_index(["m2_basis", "name"])["median"]
        for status in points.status.itertuples():
            limit, lrp = table[status.m2_basis][["f_limit", "lrp"]]
            text = f"SSB {medians(fit, 'ssb').iloc[-1]:,.0f} t, limit of F {limit:.2f}, of SSB {lrp:,.0f} t"
            text += f", P(below it) {status.p_below_lrp:.2f}"
            yield f"2022, on the {status.m2_basis} basis: {text}", None


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root(), quick=True)))
