"""Sets our XSA beside FLXSA's stored result: python validate.py DATA_ROOT."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_predation as bp
from bayes_predation.msvpa import prepare, vpa, xsa
from bayes_predation.spec.base import Context
from bayes_predation.spec.file import read_keys, specify

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import data_root, judged

HERE = Path(__file__).parent
CASE = HERE / "assessment.toml"
PASSES = 30
"""FLXSA's ``maxit``, at which it stopped before it had converged."""


def stopped_early(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """N and F after as many plain passes as FLXSA made, from its start: survivors equal to the last catch."""
    stock = prepare(specify(read_keys(CASE), Context((data,)))).stocks["plaice"]
    m, log_survivors = stock.m1[..., None], np.log(vpa.last_cells(stock.catch[:, : stock.true_ages, None]))
    for _ in range(PASSES):
        numbers, f = vpa.back_calculate(stock, np.exp(log_survivors), m)
        log_survivors = xsa.improved(stock, log_survivors, numbers, f, m)
    return numbers[..., 0], f[..., 0]


def main(root: Path) -> int:
    data = root / "xsa-ple4"
    reference = pd.read_csv(data / "reference_N_F.csv").pivot(index="year", columns="age")
    ours = bp.load(CASE, data).msvpa().stocks["plaice"].isel(draw=0)
    checks = {}
    for name, column, early in zip(("numbers", "f"), ("stock_n", "F"), stopped_early(data), strict=True):
        off = (ours[name].to_pandas() / reference[column] - 1).abs().stack()
        beyond, exact = off[off > 0.01], np.abs(early / reference[column].to_numpy() - 1).max()
        print(f"{name}: {(off <= 0.01).sum()} of {len(off)} cells within 1%; median {off.median():.1e}")
        print(*(f"  {year}, age {age}: {gap:.2%}" for (year, age), gap in beyond.items()), sep="\n")
        checks[f"{name} after {PASSES} passes equals FLXSA's in every cell (off by {exact:.0e})"] = (
            exact < 1e-9
        )
        checks[f"converged {name} is within 1%, but for the last year's two oldest ages"] = (
            set(beyond.index) <= {(2008, 9), (2008, 10)} and off.max() < 0.012
        )
    return judged(checks.items())


if __name__ == "__main__":
    sys.exit(main(data_root()))
