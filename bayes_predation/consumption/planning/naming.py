"""What the inputs are called in a model, and what is known of each."""

from collections import Counter
from dataclasses import dataclass

from bayes_predation.consumption.planning.pools import Block, Labels, Pool
from bayes_predation.consumption.planning.sources import Direct
from bayes_predation.consumption.reading.columns import Label
from bayes_predation.priors import Prior


@dataclass(frozen=True)
class RandomInput:
    """One uncertain quantity of a predator, or one named prior, over all its years and levels."""

    name: str
    """Its variable in the PyMC model, which holds its values."""
    predators: tuple[str, ...]
    quantity: str
    unit: str
    """The unit of the variable's values."""
    text: str
    """The priors, as they were given."""
    prior: Prior | None
    """Each cell's distribution, where the variable is itself free."""
    dim: str | None
    labels: tuple[Label, ...]
    cells: tuple[dict[str, Label], ...]
    """Each label taken apart into its year, level and so on."""
    identical: bool
    """Whether all cells have one distribution."""
    source: str
    basis: str
    variables: tuple[str, ...]
    """The free variables behind it."""


def variable_names(pool: Pool) -> list[str]:
    """A lone variable with the input's own distribution takes the input's name; others add a suffix."""
    if len(pool.variables) == 1 and isinstance(pool.variables[0].source, Direct) and not pool.bridges:
        return [pool.name]
    return _distinct([f"{pool.name}_{variable.suffix}" for variable in pool.variables], "_")


def coordinate(name: str, labels: Labels) -> tuple[str | None, list[Label]]:
    """The dimension of a variable with these cells, and its labels. A single cell needs none."""
    if len(labels) == 1:
        return None, []
    dims = {dim for cell in labels for dim in cell}
    if dims == {"year"} and all(isinstance(cell.get("year"), int) for cell in labels):
        years = [cell["year"] for cell in labels]
        if len(set(years)) == len(years):
            return f"{name}_year", years
    written = [
        " ".join(
            f"{dim} {label}" if isinstance(label, int) and dim != "year" else str(label)
            for dim, label in cell.items()
        )
        for cell in labels
    ]
    return f"{name}_cell", list(_distinct([text or "all" for text in written], " #"))


def _distinct(texts: list[str], separator: str) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for text in texts:
        seen[text] += 1
        numbered.append(text if seen[text] == 1 else f"{text}{separator}{seen[text]}")
    return numbered


def predators_of(blocks: list[Block]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(user["predator"] for block in blocks for user in block.users))


def describe_pool(pool: Pool) -> RandomInput:
    blocks = list(pool.blocks.values())
    names = variable_names(pool)
    cells = pool.labels
    dim, labels = coordinate(pool.name, cells)

    def listed(texts: list[str | None]) -> str:
        return "; ".join(dict.fromkeys(text for text in texts if text))

    return RandomInput(
        name=pool.name,
        predators=predators_of(blocks),
        quantity=pool.quantity,
        unit=blocks[0].table.inner_unit,
        text=listed([block.table.text for block in blocks]),
        prior=pool.variables[0].source.variable if names == [pool.name] else None,
        dim=dim,
        labels=tuple(labels),
        cells=tuple(cells),
        identical=len(blocks) == 1 and len(blocks[0].table.labels) == 1,
        source=listed([block.table.given.source for block in blocks]),
        basis=listed([block.table.given.basis for block in blocks]),
        variables=tuple(names),
    )
