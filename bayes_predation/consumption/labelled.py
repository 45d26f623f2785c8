"""Arrays with named axes, for NumPy and PyTensor alike, and their cheapest sum of products."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from math import prod
from operator import mul
from typing import NamedTuple

from bayes_predation.common.arrays import Array


class Labelled(NamedTuple):
    data: Array
    dims: tuple[str, ...] = ()

    def aligned(self, dims: Sequence[str]) -> Array:
        """The data with its axes in the order of ``dims``, and an axis of length 1 for each that it lacks."""
        if not self.dims or self.dims == tuple(dims):
            return self.data
        order = [self.dims.index(dim) for dim in dims if dim in self.dims]
        data = self.data if order == sorted(order) else self.data.transpose(*order)
        return data[tuple(slice(None) if dim in self.dims else None for dim in dims)]

    def summed(self, over: Collection[str]) -> "Labelled":
        axes = tuple(axis for axis, dim in enumerate(self.dims) if dim in over)
        kept = tuple(dim for dim in self.dims if dim not in over)
        return Labelled(self.data.sum(axis=axes), kept) if axes else self


def combine(function: Callable[..., Array], *arrays: Labelled) -> Labelled:
    """An elementwise function of arrays that broadcast by name."""
    widest_first = sorted(arrays, key=lambda array: -len(array.dims))
    dims = tuple(dict.fromkeys(dim for array in widest_first for dim in array.dims))
    return Labelled(function(*(array.aligned(dims) for array in arrays)), dims)


def contract(factors: Sequence[Labelled], keep: Collection[str], sizes: Mapping[str, int]) -> Labelled:
    """The product of ``factors``, summed over every dimension but ``keep``.

    Each sum is taken as soon as the factors that share its dimension are multiplied, so seals are
    summed over age and sex before a series of years multiplies them.
    """

    def cells(group: Sequence[Labelled]) -> int:
        return prod(sizes[dim] for dim in {dim for factor in group for dim in factor.dims})

    def product(group: Sequence[Labelled]) -> Labelled:
        smallest_first = sorted(group, key=lambda factor: cells([factor]))
        return reduce(lambda left, right: combine(mul, left, right), smallest_first)

    left = list(factors)
    while pending := sorted({dim for factor in left for dim in factor.dims if dim not in keep}):
        dim = min(pending, key=lambda dim: cells([factor for factor in left if dim in factor.dims]))
        joined = product([factor for factor in left if dim in factor.dims])
        left = [factor for factor in left if dim not in factor.dims]
        left.append(joined.summed([d for d in pending if not any(d in factor.dims for factor in left)]))
    return product(left)
