"""Times advice on a simulated history of 54 years, 10 ages and 4,000 draws: python benchmarks/advice.py"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from advice_stocks import simulated_history

from bayes_predation import advice


def main() -> int:
    history = simulated_history(draws=4000, years=54, predators=3)

    def points() -> advice.ReferencePoints:
        found = advice.reference_points(history, stock="simulated", converged=True)
        assert len(found.table) and len(found.status)
        return found

    reference, options = points(), {"catch": range(0, 50_000, 5000), "years": 15, "seed": 1}
    cases = {
        "reference points and status": (1.0, points),
        "10 catches x 15 years, M2 held": (3.0, lambda: advice.project(reference, **options)),
        "10 catches x 15 years, consumption held": (
            3.0,
            lambda: advice.project(reference, **options, predation="consumption_held"),
        ),
    }
    slow = False
    for name, (budget, work) in cases.items():
        start = time.process_time()
        work()
        seconds = time.process_time() - start
        slow |= seconds > budget
        print(f"{name}: {seconds:.2f} s of CPU (budget {budget:g} s)")
    return int(slow)


if __name__ == "__main__":
    sys.exit(main())
