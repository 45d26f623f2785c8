"""The random numbers that belong to a draw."""

from zlib import crc32

import numpy as np
import pytest
from scipy.stats import norm

from bayes_predation.population.noise import Noise


def split_mix(x):
    x = (x + 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


@pytest.mark.parametrize("block", [1, 7, 1000])
def test_each_number_is_the_hash_of_its_draw_and_cell_in_blocks_of_any_size(block, monkeypatch):
    monkeypatch.setattr("bayes_predation.population.noise.BLOCK", block)
    keys = [5, 2**63, 11]
    cells = [split_mix(cell + (crc32(b"stock") << 32)) for cell in range(15)]
    bits = np.array([[split_mix(cell + key) >> 12 for key in keys] for cell in cells])
    expected = ((bits + 0.5) / 2**52).reshape(5, 3, 3)
    noise = Noise(np.array(keys, np.uint64))
    np.testing.assert_array_equal(noise.uniform("stock", 5, 3), expected)
    np.testing.assert_allclose(noise.normal("stock", 5, 3), norm.ppf(expected))
