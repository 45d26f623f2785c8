"""Sets the Canadian fits beside DFO's assessment and Van Beveren et al. (2024): python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged, medians

HERE = Path(__file__).parent


def consumption(data):
    eaten = (
        bp.load(HERE / "with_cetaceans.toml", data)
        .replace({"years": [1968, 2022]})
        .consumption(2000, 1, independent=True)
        / 1e3
    )
    published = [
        ("gannets", slice(2012, 2021), (11, 23)),
        ("grey_seals", [2021], (8, 14)),
        ("cetaceans", [2007], (2.4, 27)),
        ("cetaceans", [2016], (4.7, 30)),
        *(("tuna", [year], (median,)) for year, median in {1968: 8, 1985: 2, 2020: 4}.items()),
    ]
    for predator, years, expected in published:
        levels = [0.5] if len(expected) == 1 else [0.025, 0.975]
        draws = eaten.sel(predator=predator, year=years)
        found = draws.quantile(levels, "draw").mean("year").to_numpy()
        span = "-".join(str(year) for year in dict.fromkeys(draws["year"].to_numpy()[[0, -1]]))
        ours, theirs = ("-".join(f"{kt:.1f}" for kt in figures) for figures in (found, expected))
        text = f"{predator}, {span}: {ours} kt, against {theirs} (15% allowed)"
        yield text, (abs(found / expected - 1) < 0.15).all()


def comparisons(root):
    data = root / "canadian-mackerel"
    yield from consumption(data)
    published = pd.read_csv(data / "00.0_model/csv/2022/ssb0.csv", index_col="year")
    for name in ("conventional", "predation", "with_cetaceans"):
        fit = bp.load(HERE / f"{name}.toml", data).fit(seed=1, progress=False)
        yield f"{name}.toml. {fit.diagnostics}", fit.converged
        ssb, points = medians(fit, "ssb_jan1"), fit.reference_points()
        ratio = (ssb / published["Estimate"]).median()
        if name == "conventional":
            inside = ssb.between(published["Low"], published["High"]).sum()
            yield (
                f"1 January SSB is inside DFO's interval in {inside} of {len(ssb)} years (52 needed)",
                inside >= 52,
            )
            yield f"Its median ratio to DFO's is {ratio:.2f} (0.85-1.15 allowed)", 0.85 <= ratio <= 1.15
        else:
            m2 = medians(fit, "m2").xs(3, level="age")
            yield (
                f"SSB is {ratio:.2f} times DFO's. M2 at age 3 is {m2.loc[1970:1979].mean():.2f} in the "
                f"1970s and {m2.iloc[-1]:.2f} in 2022",
                None,
            )
        table = points.table.set_index(["m2_basis", "name"])["median"]
        for status in points.status.itertuples():
            f40, lrp = table[status.m2_basis][["f40", "lrp"]]
            text = f"SSB {medians(fit, 'ssb').iloc[-1]:,.0f} t, F40% {f40:.2f}, limit {lrp:,.0f} t"
            text += f", P(below it) {status.p_below_lrp:.2f}"
            yield f"2022, on {status.m2_basis} M2: {text}", None


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
