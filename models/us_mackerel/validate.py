"""Sets the US mackerel fits beside ASAP's and Moustahfid et al. (2009): python validate.py DATA_ROOT"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_predation as bp

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged, medians

HERE = Path(__file__).parent


def comparisons(root):
    data = root / "us-mackerel-2023"
    fit = bp.load(HERE / "assessment.toml", data).fit(seed=1, progress=False)
    yield str(fit.diagnostics), fit.converged
    published, ssb = pd.read_csv(data / "reference_summary.csv", index_col="Year"), medians(fit, "ssb")
    inside = ssb.between(published["SSB_95_lo"], published["SSB_95_hi"])
    yield (
        f"SSB is inside ASAP's interval in {inside.sum()} of {len(inside)} years (90% needed)",
        inside.mean() >= 0.9,
    )
    yield f"Its median ratio to ASAP's is {(ssb / published['SSB']).median():.2f}", None
    f40 = fit.reference_points().table.set_index(["m2_basis", "name"]).loc[("recent", "f40"), "median"]
    theirs = pd.read_csv(data / "reference_points.csv", index_col=0).loc["FMSY proxy", "Estimate"]
    yield f"F40% is {f40:.3f}, against {theirs} (0.03 allowed)", abs(f40 - theirs) <= 0.03
    yield from against_the_paper(data)


def against_the_paper(data):
    """Each line states what docs/validation.md says, so a finding that starts to hold fails too."""
    with_predators = bp.load(HERE / "predation.toml", data)
    assessments = (
        bp.load(HERE / "conventional.toml", data),
        with_predators,
        with_predators.replace({"stock.residual_mortality": 0.2}),
    )
    conventional, predation, same_m1 = fits = [one.fit(seed=1, progress=False) for one in assessments]
    yield "the twins converge", all(fit.converged for fit in fits)
    yield (
        f"log likelihood by source\n{conventional.likelihood_table(predation).iloc[:, 1:-1].round(1).to_string()}",
        None,
    )

    def ratio(measure, fit=predation):
        return float((measure(fit.idata.posterior) / measure(conventional.idata.posterior)).median())

    def ssb(posterior):
        return posterior["ssb"].median(["chain", "draw"])

    found, spread = ratio(ssb), ratio(lambda posterior: posterior["ssb"].std(["chain", "draw"]))
    yield f"SSB is {found:.2f} times the conventional, and not the paper's 2 to 3", found < 1
    yield f"its sd is {spread:.2f} times, and not larger", spread < 1
    yield f"with M1 left at 0.2, SSB is {ratio(ssb, same_m1):.2f} times", 1 < ratio(ssb, same_m1) < 2
    found = ratio(lambda posterior: posterior["recruitment"].median(["chain", "draw"]).mean())
    yield f"mean recruitment is {found:.2f} times (the paper: 1.17)", found > 1
    steepness = [float(fit.idata.posterior["steepness"].median()) for fit in fits[:2]]
    yield f"steepness rises from {steepness[0]:.2f} to {steepness[1]:.2f}", steepness[0] < steepness[1]
    m2, f = (medians(predation, name).groupby("age").mean() for name in ("m2", "f"))
    yield (
        f"M2 over F is {(m2 / f)[:3].round(1).tolist()} at ages 1 to 3",
        m2[1] > f[1] and 0.5 < m2[2] / f[2] < 2 and (m2 < f)[2:].all(),
    )

    before, after = (fit.reference_points(m2_basis="recent") for fit in fits[:2])
    last = predation.idata.posterior["m2"].sel(year=2004, age=slice(6, 9)).mean("age").to_numpy().ravel()
    yield (
        "the reference points hold M2 at its value in 2004",
        np.allclose(after.on("recent")["m2"], last, rtol=1e-4),
    )
    for name, paper, holds in [
        ("msy_total", 163 / 89, lambda x: x > 1),
        ("fmsy_total", 0.19 / 0.16, lambda x: x > 1),
        ("ssb_msy", 1745 / 644, lambda x: x < 1.5),
    ]:
        old, new = (np.nanmedian(points.on("recent")[name]) for points in (before, after))
        yield (
            f"{name} goes from {old:,.6g} to {new:,.6g}, a ratio of {new / old:.2f} (the paper: {paper:.2f})",
            holds(new / old),
        )
    curves = after.surplus(m2_multiples=[0.5, 1, 1.5, 2], m2_basis="recent").query("quantity == 'catch'")
    most = curves.groupby("m2_multiple")["median"].max()
    yield (
        f"the fishery's surplus at 0.5 to 2 times that M2 is {(most / 1e3).round().tolist()} kt",
        (most.diff()[1:] < 0).all(),
    )


if __name__ == "__main__":
    sys.exit(judged(comparisons(data_root())))
