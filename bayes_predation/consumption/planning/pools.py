"""All cells of one predator's quantity in one vector, so that the graph does not grow with the levels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.consumption.planning.sources import (
    Direct,
    Resampled,
    Scored,
    Source,
    centre_of,
    joined,
    standard_normal,
    taken,
)
from bayes_predation.consumption.reading.columns import Label
from bayes_predation.consumption.reading.quantities import QUANTITIES
from bayes_predation.consumption.reading.tables import ModelDraws, PriorTable
from bayes_predation.priors import Prior
from bayes_predation.priors.multivariate import MultivariateNormal

type DrawKey = tuple[tuple[str, ...], tuple[Label, ...]]
"""The dimensions that a draw belongs to, and its labels on them."""
type Labels = list[dict[str, Label]]


@dataclass(eq=False)
class Block:
    """The random cells of one table. A cell is a row of the table at one draw."""

    table: PriorTable
    correlation: float
    users: list[dict[str, str]] = field(default_factory=list)
    varies_by: dict[str, None] = field(default_factory=dict)
    years: set[int] = field(default_factory=set)
    filled: set[int] = field(default_factory=set)
    cells: dict[tuple[int, DrawKey], int] = field(default_factory=dict)

    @property
    def rows(self) -> np.ndarray:
        return np.array([row for row, _ in self.cells])

    @property
    def is_direct(self) -> bool:
        one_each = len({key for _, key in self.cells}) == len(self.cells)
        return isinstance(self.table.content, Prior) and not self.correlation and one_each


class Bridge(NamedTuple):
    """A smooth across the gaps of one series: ``link(cells[anchors]) @ weights + scores @ root``."""

    anchors: list[int]
    weights: np.ndarray
    root: np.ndarray
    cells: list[int]
    block: Block
    labels: Labels


class Variable(NamedTuple):
    """One free variable of the PyMC model. Its labels are only made when they are asked for."""

    suffix: str
    source: Source
    labels: Callable[[], Labels]


class Pool:
    """The cells of one quantity. Cells get numbers as they are asked for; ``close`` then lays them out."""

    def __init__(self, name: str, quantity: str) -> None:
        self.name = name
        self.quantity = quantity
        self.blocks: dict[PriorTable, Block] = {}
        self.bridges: dict[object, Bridge] = {}
        self.variables: list[Variable] = []
        self._constants: dict[float, int] = {}
        self._count = 0
        self._tags: dict[Block, str] = {}
        self._laid_out: list[Block] = []

    def new_cell(self) -> int:
        self._count += 1
        return self._count - 1

    def constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = self.new_cell()
        return self._constants[value]

    def cell(self, block: Block, row: int, key: DrawKey) -> int:
        if not block.table.varies[row]:
            return self.constant(float(block.table.fixed_values[row]))
        if (row, key) not in block.cells:
            block.cells[row, key] = self.new_cell()
        return block.cells[row, key]

    def close(self) -> None:
        """Group the cells into as few variables as can hold them: random, then fixed, then smoothed."""
        groups: dict[object, list[Block]] = {}
        for block in self.blocks.values():
            content = block.table.content
            if block.cells and isinstance(content, Prior) and block.is_direct:
                groups.setdefault((content.family, content.lower, content.upper), []).append(block)
            elif block.cells:
                groups.setdefault(block if isinstance(content, ModelDraws) else "score", []).append(block)
        for kind, blocks in groups.items():
            self.variables.append(self._scored(blocks) if kind == "score" else self._unscored(blocks))
            self._laid_out += blocks
        order = [cell for block in self._laid_out for cell in block.cells.values()]
        self.random_cells = len(order)
        order += self._constants.values()
        order += [cell for bridge in self.bridges.values() for cell in bridge.cells]
        self.size = len(order)
        self.position = np.argsort(order)
        self.fixed = np.array(list(self._constants))
        if smoothed := self._smoothed_labels():
            self.variables.append(
                Variable("smooth", Direct(standard_normal(len(smoothed))), lambda: smoothed)
            )

    def _unscored(self, blocks: list[Block]) -> Variable:
        content = blocks[0].table.content
        if isinstance(content, ModelDraws):
            source = Resampled(content.values[:, blocks[0].rows], content.weights, QUANTITIES[self.quantity])
            return Variable(
                "score", source, lambda: [{"component": n + 1} for n in range(source.variable.shape[0])]
            )
        prior = _stacked([b.table.content[b.rows] for b in blocks if isinstance(b.table.content, Prior)])
        return Variable(prior.family, Direct(prior), lambda: self._cell_labels(blocks))

    def _scored(self, blocks: list[Block]) -> Variable:
        scores: dict[tuple[Block, DrawKey], int] = {}
        own = []
        parts: list[tuple[Prior | MultivariateNormal, int]] = []
        for block in blocks:
            # In order of year, so that each score follows the one that it is correlated with.
            for key in sorted((key for _, key in block.cells), key=_year_of):
                scores.setdefault((block, key), len(scores))
            own += [scores[block, key] for _, key in block.cells]
            content = block.table.content
            rows = block.rows
            if isinstance(content, Prior):
                parts.append((content[rows], len(rows)))
            elif isinstance(content, list):
                vectors = rows // content[0].mean.size
                for run in np.split(vectors, np.flatnonzero(np.diff(vectors)) + 1):
                    parts.append((content[run[0]], len(run)))
        source = Scored(parts, np.array(own), *_autoregression(scores))
        return Variable(
            "score", source, lambda: [self._tagged(b, zip(*key, strict=True)) for b, key in scores]
        )

    def _tag(self, block: Block) -> str:
        """A short name for the levels that use a table: the labels that set them apart from the others."""
        everyone = [user for other in self.blocks.values() for user in other.users]
        parts = []
        for key in block.users[0]:
            own = list(dict.fromkeys(user.get(key, "all") for user in block.users))
            if key != "level" and len(own) < len({user.get(key) for user in everyone}):
                parts.append("+".join(own))
        return "/".join(parts) or "+".join(dict.fromkeys(user["level"] for user in block.users))

    def _tagged(self, block: Block, labels: Iterable[tuple[str, Label]]) -> dict[str, Label]:
        if block not in self._tags:
            self._tags[block] = self._tag(block)
        tag: dict[str, Label] = {"level": self._tags[block]} if len(self.blocks) > 1 else {}
        return tag | {dim: label for dim, label in labels if (dim, label) != ("level", "all")}

    def _cell_labels(self, blocks: Sequence[Block]) -> Labels:
        return [
            self._tagged(
                block, [*zip(block.table.dims, block.table.labels[row], strict=True), *zip(*key, strict=True)]
            )
            for block in blocks
            for row, key in block.cells
        ]

    @property
    def labels(self) -> Labels:
        """What each random cell is: those drawn, and then those smoothed."""
        return self._cell_labels(self._laid_out) + self._smoothed_labels()

    def _smoothed_labels(self) -> Labels:
        bridges = self.bridges.values()
        return [self._tagged(bridge.block, cell.items()) for bridge in bridges for cell in bridge.labels]

    def random(self, values: Array) -> Array:
        """The cells that ``labels`` describes."""
        return taken(values, np.r_[: self.random_cells, self.random_cells + len(self.fixed) : self.size])

    def assemble(self, parts: Sequence[Array]) -> Array:
        """Every cell, along the last axis, from the values of each variable's source."""
        parts = list(parts)
        scores = parts.pop() if self.bridges else None
        if len(self.fixed):
            example = scores if self.bridges else parts[0] if parts else self.fixed
            lead = example.shape[:-1] if isinstance(example, np.ndarray) else ()
            parts.append(np.broadcast_to(self.fixed, (*lead, len(self.fixed))))
        parts = [joined(parts)]
        start = 0
        quantity = QUANTITIES[self.quantity]
        for bridge in self.bridges.values():
            anchors = quantity.link(taken(parts[0], self.position[bridge.anchors]))
            own = taken(scores, start + np.arange(len(bridge.cells)))
            mean = namespace(anchors).dot(anchors, bridge.weights)
            parts.append(quantity.unlink(mean + namespace(own).dot(own, bridge.root)))
            start += len(bridge.cells)
        return joined(parts)

    def draw(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """(draw, cell), or just (cell) if nothing is random."""
        return self.assemble([variable.source.draw(rng, draws) for variable in self.variables])

    def centre(self) -> np.ndarray:
        return self.assemble([centre_of(variable.source) for variable in self.variables])


def _stacked(priors: Sequence[Prior]) -> Prior:
    first = priors[0]
    parameters = {name: np.concatenate([p.parameters[name] for p in priors]) for name in first.parameters}
    return Prior(first.family, parameters, first.lower, first.upper)


def _year_of(key: DrawKey) -> int:
    return int(dict(zip(*key, strict=True)).get("year", 0))


def _autoregression(scores: Iterable[tuple[Block, DrawKey]]) -> tuple[np.ndarray, np.ndarray]:
    """For each score: the one before it in its series, and their correlation, which fades with the gap in years."""
    latest: dict[object, tuple[int, int]] = {}
    previous = []
    memory = []
    for number, (block, key) in enumerate(scores):
        series = block, tuple(pair for pair in zip(*key, strict=True) if pair[0] != "year")
        before, year = latest.get(series, (number, _year_of(key)))
        previous.append(before)
        memory.append(block.correlation ** (_year_of(key) - year) if before != number else 0.0)
        latest[series] = number, _year_of(key)
    return np.array(previous), np.array(memory)
