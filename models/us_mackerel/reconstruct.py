"""Writes consumption_reconstructed.csv from the few figures that two papers print, joined by straight lines."""

from pathlib import Path

import pandas as pd

EATEN = {1977: (8.4, 15.1), 1978: (11.1, 6.6), 1979: (14.1, 1.2), 1980: (6.1, 8.4)}
"""Millions of ages 1 and 2: Overholtz et al. (1991), Table 2."""
WEIGHTS = 0.122, 0.122 + 0.187
"""In kg: their Table 4, at low density."""
KILOTONNES = {
    1968: 35,  # assumed: in Moustahfid et al. (2009), M2 in the 1960s is under half that of 1971
    **dict.fromkeys(range(1971, 1974), 69),  # their figure for the early 1970s
    **{year: one * WEIGHTS[0] + two * WEIGHTS[1] for year, (one, two) in EATEN.items()},
    **dict.fromkeys(range(1985, 1990), 89),  # their mean for the late 1980s
    **dict.fromkeys(range(1991, 2000), 40),  # assumed: they find it like the landings, which were about that
    **dict.fromkeys(range(2000, 2005), 30),  # assumed: they find it low beside the landings
}

if __name__ == "__main__":
    series = pd.Series(KILOTONNES).reindex(range(1968, 2005)).interpolate()
    table = (1e3 * series).round(-2).rename("value").rename_axis("year")
    table.to_csv(Path(__file__).with_name("consumption_reconstructed.csv"), float_format="%g")
