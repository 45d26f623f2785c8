"""Whether every stock in models converges at the first attempt: python first_attempt.py DATA [PART OF A NAME ...].

Each is fitted under five seeds, with the default settings. It counts gradients, so other work may run beside it.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import ROOT, say

import bayes_predation as bp
from bayes_predation.importers import import_assessment

sys.path.insert(0, str(ROOT / "models" / "hard_settings"))
import stock as hard

SEEDS = range(1, 6)
DATA_OF = {
    "albacore": "albacore-spict",
    "baltic_herring": "baltic-sms-2022",
    "canadian_mackerel": "canadian-mackerel",
    "longfin_squid": "longfin-squid",
    "north_sea_cod": "north-sea-cod",
    "swordfish": "swordfish-aspic",
    "us_mackerel": "us-mackerel-2023",
}
SMALL_PROCESS_SDS = (0.01, "lognormal(median=0.02, log_sd=0.5)")


def imported(source: Path) -> bp.Assessment:
    with tempfile.TemporaryDirectory() as folder:
        import_assessment(source, Path(folder))
        return bp.load(Path(folder, "assessment.toml"))


def stocks(data: Path) -> Iterator[tuple[str, Callable[[], bp.Assessment]]]:
    yield "example", bp.load_example
    production = bp.load_example("production")
    yield "production example", lambda: production
    for sd in SMALL_PROCESS_SDS:
        yield f"production example, sd {sd}", partial(production.replace, {"stock.process_sd": sd})
    for name, truth in hard.CASES.items():
        yield f"hard_settings, {name}", partial(hard.assessment, truth, seed=1)
    for case, folder in DATA_OF.items():
        for path in sorted((ROOT / "models" / case).glob("*.toml")):
            yield f"{case}, {path.stem}", partial(bp.load, path, data / folder)
    for source in sorted(path for path in (data / "sam-suite").iterdir() if path.is_dir()):
        yield f"sam_suite, {source.name}", partial(imported, source)


def converges(name: str, assessment: bp.Assessment) -> bool:
    found = [assessment.fit(seed, progress=False).diagnostics for seed in SEEDS]
    at_once = sum(one.converged and not one.restarts for one in found)
    gradients = np.array([one.gradients for one in found]) // 1000
    least, median, most = np.quantile(gradients, [0, 0.5, 1])
    text = f"{at_once} of {len(found)} at once; {median:.0f} thousand gradients ({least:.0f}-{most:.0f})"
    counts = {
        "restarted": sum(one.restarts > 0 for one in found),
        "NOT CONVERGED": sum(not one.converged for one in found),
        "with a second mode": sum(bool(one.second_mode) for one in found),
    }
    say(name, "; ".join([text, *(f"{count} {what}" for what, count in counts.items() if count)]))
    return at_once == len(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wanted = sys.argv[2:] or [""]
    chosen = [pair for pair in stocks(Path(sys.argv[1])) if any(part in pair[0] for part in wanted)]
    outcomes = [converges(name, load()) for name, load in chosen]
    sys.exit(not all(outcomes))
