"""DFO's layout, on invented files."""

import json

import numpy as np
import pytest
from consumption.helpers import one, tonnes

from bayes_predation.common.errors import InputError
from bayes_predation.spec.base import Context, validate
from bayes_predation.spec.feeding import Feeding

HEAD = "TITLE\nspecies:\nlife stage:\npopulation:\nregion:\nsource: {}\ncited by: NA\nunit: %\nnotes:\n\n"
NUMBERS, DIET = "year\tmean\tsd\n2000\t1000\t100\n2001\t2000\t0\n", "min\tmax\n0.4\t0.6\n"
FILES = {
    "rock/adults/N": NUMBERS,
    "rock/adults/P": DIET,
    "rock/adults/DEE": "mean\tsd\n5000\t0\n",
    "rock/adults/CC": "mean\tsd\n5\t0\n",
    "rock/adults/DAY": "min\tmax\n100\t100\n",
    "rock/chicks/N": NUMBERS,
    "rock/chicks/Nfrac": "mean\tsd\n0.5\t0\n",
    "rock/chicks/P": DIET,
    "rock/chicks/TI": "mean\tsd\n20000\t0\n",
}


@pytest.fixture
def birds(tmp_path):
    def build(files=None, encoding="utf-8", newline="\n", independent=False, **keys):
        for name, table in (FILES | (files or {})).items():
            path = tmp_path / "birds" / f"{name}.txt"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(HEAD.format(f"Benoît, {name}") + table, encoding=encoding, newline=newline)
        return one(
            {"folder": "birds", **keys}, [2000, 2001], context=Context((tmp_path,)), independent=independent
        )

    return build


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("saved", [{}, {"encoding": "utf-16"}, {"encoding": "cp1252", "newline": "\r\n"}])
def test_a_folder_by_hand(birds, saved):
    # An adult eats 100 kg and its half chick 10 kg, of which a half is prey.
    consumption = birds(**saved)
    np.testing.assert_allclose(tonnes(consumption, 20_000).mean(axis=0), [55, 110], rtol=0.005)
    assert consumption.inputs["cod_abundance"].source == "Benoît, rock/adults/N"


def test_equal_tables_are_one_prior(birds):
    stages = tonnes(birds(), 100, by="stage")
    np.testing.assert_allclose(stages[..., 0], 10 * stages[..., 1])
    apart = tonnes(birds(independent=True), 100, by="stage")
    assert not np.allclose(apart[..., 0], 10 * apart[..., 1])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 110),
        ({"assimilation": 0.5}, 210),
        ({"ration": "3 kg/day", "days": 10}, 45),
        ({"levels": {"rock/chicks": {"abundance_fraction": 1}}}, 120),
        ({"levels": {"rock/chicks": {"diet_share": 0}}}, 100),
        ({"levels": {"visitors": {"consumption": "8 t"}}}, 114),
    ],
)
def test_keys_replace_and_add(birds, keys, expected):
    assert tonnes(birds(diet_share=0.5, **keys))[0, 1] == pytest.approx(expected)


def test_options_apply_to_the_folders_table(birds, tmp_path):
    assert birds(diet_share={"varies_by": ["stage"]}).starting_values["cod_diet_share"].tolist() == [0.5, 0.5]
    feeding = validate(Feeding, {"folder": "birds"}, Context((tmp_path,)))
    assert validate(Feeding, json.loads(json.dumps(feeding.model_dump(mode="json"))), Context(())) == feeding


def test_other_files_are_listed(birds, tmp_path):
    birds()
    (tmp_path / "birds/rock/adults/N.Rdata").write_bytes(b"")
    assert "birds/rock/adults/N.Rdata is in the folder, but is not read" in birds().notes[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"rock/adults/DAYS": DIET}, 'DAYS.txt: not a known variable. Did you mean "DAY"'),
        ({"rock/adults/P": "min\tmax\n0,4\t0.6\n"}, 'P.txt, line 12, column "min": "0,4" is not a number'),
        ({"rock/adults/P": "min\tmax\n0.4\n"}, "P.txt, line 12: 1 values under the 2 columns"),
        ({"rock/adults/P": ""}, "no table follows"),
        ({"rock/adults/P": "min\tmax\n40\t60\n"}, "P.txt, row 12: uniform(40, 60) is above 1"),
        ({"rock/adults/CC": "mean\tsd\n5\t9\n"}, "29% of its mass at impossible values"),
        ({"rock/chicks/PBM": DIET}, "both give the ration"),
    ],
)
def test_damaged_folders(birds, files, message):
    with pytest.raises(InputError) as caught:
        birds(files)
    assert message in str(caught.value)
