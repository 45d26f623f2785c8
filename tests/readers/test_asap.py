"""ASAP files: what is written reads back, and damage never shifts a later block."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from shared_data import DATA, needs_data
from stock_files import asap_blocks, asap_text

from bayes_predation.common.errors import InputError
from bayes_predation.readers.asap import parse_asap
from bayes_predation.readers.asap_parts import asap_table
from bayes_predation.spec.tables import load_table

QUICK = settings(max_examples=60, derandomize=True, deadline=None)
LINES = asap_text(asap_blocks(years=4, ages=3, fleets=1, indices=1)).splitlines()
END = LINES.index("# directed")
DATA_LINES = st.sampled_from([i for i in range(END) if not LINES[i].startswith("#")])


def parse(lines):
    return parse_asap("\n".join(lines), "a.dat")


@QUICK
@given(st.integers(1, 5), st.integers(2, 5), st.integers(1, 3), st.integers(0, 12), st.integers(0, 99))
def test_a_file_reads_back(years, ages, fleets, indices, seed):
    blocks = asap_blocks(years, ages, fleets, indices, seed)
    asap = parse_asap(asap_text(blocks), "a.dat")
    assert_array_equal(asap_table(asap, "natural_mortality").values, blocks["m"])
    assert_array_equal(asap_table(asap, "spawning_weight").values, blocks["weights"][2])
    assert_array_equal(asap_table(asap, "discard_weight", fleet=fleets).values, blocks["weights"][1])
    assert_array_equal(asap_table(asap, "catch", fleet=fleets).values, blocks["catch"][-1][:, -1])
    for number, index in enumerate(blocks["index"], 1):
        table = asap_table(asap, "index_at_age", survey=number)
        assert_array_equal(table.values, index[:, 3:-1])
        assert table.timing == 0.25
    assert asap["steepness"] == 0.7


@QUICK
@given(DATA_LINES, st.sampled_from(["\n{}", "# A note\n\n# More\n{}", "{} # why", "{} catch", "\t{}  "]))
def test_comments_and_blank_lines_shift_nothing(at, form):
    asap, clean = parse([*LINES[:at], form.format(LINES[at]), *LINES[at + 1 :]]), parse(LINES)
    for name, block in clean.blocks.items():
        assert_array_equal(asap[name], block)


@pytest.mark.filterwarnings("ignore::bayes_predation.readers.text.InputWarning")
@settings(QUICK, max_examples=400)
@given(DATA_LINES, st.sampled_from(["lost", "twice", "short", "word", "comma", "cut"]))
def test_damage_is_located(at, damage):
    line = LINES[at]
    changed = {"twice": [line, line], "short": [line.partition(" ")[2]], "word": [f"x{line}"]}
    changed["comma"] = [line.replace(".", ",")]
    with pytest.raises(InputError, match=r"a\.dat, line \d+"):
        parse([*LINES[:at], *changed.get(damage, []), *([] if damage == "cut" else LINES[at + 1 :])])


def test_the_test_value_is_checked():
    with pytest.raises(InputError, match="closing test value"):
        parse(LINES[:-1])


def test_marks_are_gaps_and_zeros_are_zeros():
    blocks = asap_blocks(years=3, ages=2, indices=1)
    blocks["index"][0][:, 1:5] = [[-999, 1, -999, -999], [0, 1, 0, 0], [5, 1, -999, 5]]
    asap = parse_asap(asap_text(blocks, ["a", "b", "RV"]), "a.dat")
    assert_array_equal(asap_table(asap, "index", survey="rv").values, [np.nan, 0, 5])
    assert_array_equal(asap_table(asap, "index_at_age").values, [[np.nan, np.nan]] * 2 + [[0, 5]])
    with pytest.raises(InputError, match='fleet = one of "a", "b"'):
        asap_table(asap, "catch")
    with pytest.raises(InputError, match='Did you mean "catch_at_age"'):
        asap_table(asap, "catch_age")


@needs_data
def test_the_real_catch_weighs_its_total():
    def part(name):
        return load_table({"file": DATA / "us-mackerel-2023/RUN9.DAT", "part": name}).values

    ratio = (part("catch_at_age") * part("catch_weight")).sum(axis=1) / part("catch")
    assert np.median(ratio) == pytest.approx(1, abs=0.05)
