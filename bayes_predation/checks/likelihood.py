"""The log likelihood of each source of data, to set fits side by side (Moustahfid et al. 2009 on mackerel, Table 1)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_predation.checks.comparison import labelled_fits, shared_sources
from bayes_predation.checks.influence import add_log_likelihood
from bayes_predation.inference.result import Result


def likelihood_table(fits: Sequence[Result]) -> pd.DataFrame:
    """The posterior mean and sd for each fit and source. ``difference`` is from the first fit, on the same data."""
    shared = shared_sources(fits)
    parts = [
        _rows(fit, shared, len(fits) > 1).assign(stock=label) for label, fit in labelled_fits(fits).items()
    ]
    first = parts[0].set_index("source")["log_likelihood"]
    table = pd.concat(parts, ignore_index=True)
    table["difference"] = (table["log_likelihood"] - table["source"].map(first)).where(table["is_shared"])
    shown = ["stock", "source", "observations", "log_likelihood", "sd", "difference", "converged"]
    return table[[name for name in shown if name != "difference" or len(fits) > 1]]


def _rows(result: Result, shared: Sequence[str], is_compared: bool) -> pd.DataFrame:
    densities = add_log_likelihood(result)
    groups = {key: [name] for name, key in result.sources.items()}
    groups["all shared data" if is_compared else "all data"] = list(shared)
    rows = []
    for source, names in groups.items():
        draws = sum(densities[name].sum(densities[name].dims[2:]).to_numpy() for name in names)
        rows.append(
            {
                "source": source,
                "observations": sum(int(np.prod(densities[name].shape[2:])) for name in names),
                "log_likelihood": np.mean(draws),
                "sd": np.std(draws),
                "is_shared": bool(names) and set(names) <= set(shared),
            }
        )
    return pd.DataFrame(rows).assign(converged=result.diagnostics.converged)
