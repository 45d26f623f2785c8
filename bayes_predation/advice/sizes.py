"""The measures of a stock's size. Reference points and stored projections name theirs as ``size``."""

from typing import NamedTuple


class Size(NamedTuple):
    name: str
    short: str
    title: str
    """Of a plot or an axis."""
    in_projections: str
    """What a row of the decision table holds."""
    at_msy: str
    """The name of its reference point at MSY."""
    proxy: str
    """That of the point which stands in for it where the stock cannot replace itself."""
    plotted: tuple[str, ...]
    """The points of its model that are plotted through time by default."""


SIZES = {
    "ssb": Size("spawning biomass", "SSB", "SSB", "SSB", "ssb_msy", "ssb_f40", ("lrp", "fmsy", "ssb_msy")),
    "biomass": Size(
        "biomass", "biomass", "Biomass", "biomass on 1 January", "b_msy", "b_mup", ("sf", "sp", "b_msy")
    ),
}
