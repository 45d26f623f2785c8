"""Users' names stay as they were typed: in reports, figures and CSV files."""

import csv
import html
import io
import json
import re
import shutil
import subprocess
import warnings
from datetime import UTC, datetime
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
import small_stock
from matplotlib import font_manager

import bayes_predation as bp
from bayes_predation.common.files import write_csv
from bayes_predation.report.blocks import Contents, Text
from bayes_predation.report.plots import lettering
from bayes_predation.report.plots.style import panels, plain, styled
from bayes_predation.report.word import write_word

RELEASED = Path(__file__).parent / "released"
INTERNAL = r"\b(?:ssb|fbar|m2|lrp|usr|fmsy|f40|\w+_\w+)\b"
INSTRUCTION = r'\w+ = "\w+"|reference_points\.\w+'


def body_of(page):
    """The text before the appendix."""
    text = page.read_text(encoding="utf-8")
    text = text[text.index("<main>") : text.index("Appendix</h2>")]
    return html.unescape(re.sub(r"<[^>]+>", " ", text))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_a_report_keeps_users_names_and_shows_none_of_ours(tmp_path):
    keys = small_stock.keys(small_stock.simulate(years=8))
    seals = keys["predators"]["seals"] | {"multiplier": 0.33}
    keys["name"] = "cod_2020"
    keys["predators"] = {"Urophycis sp.": seals, "_f40": seals, "Håkjerring": seals}
    keys["fleets"] = {"ssb": keys["fleets"]["boats"]}
    keys["surveys"] = {"lrp_q1.a": keys["surveys"]["trawl"]}
    fit = bp.Assessment(**keys).fit(1, **small_stock.QUICK)
    fit.posterior_predictive()
    eaten = fit.process_errors().table["errors"].tolist()
    labels = fit.prior_influence().table["label"].tolist()
    fit.project(catch={"usr_1": 1e9}, f="50% of f40", rule=bp.Escapement(), risk=0.05)
    fit.evaluate(years=3, replicates=5, progress=False)
    fit.report(tmp_path / "report.html")

    assert eaten[-3:-1] == ["consumption by Urophycis sp.", "consumption by _f40"]
    assert {"Håkjerring diet share", "_f40 diet response", "ssb initial f", "SSB"} <= set(labels)
    (legend,) = fit.plot("mortality").legends
    assert {"Urophycis sp.", "_f40"} <= {text.get_text() for text in legend.texts}
    body = body_of(tmp_path / "report.html")
    for typed in ("cod_2020", "Urophycis sp.", "_f40", "of ssb", "of lrp_q1.a", "usr_1"):
        assert typed in body
        body = body.replace(typed, "")
    # The verdict on a fit that has not converged names its worst variable.
    body = re.sub(rf"NOT CONVERGED.*|{INSTRUCTION}", "", body[body.index("1. Advice") :])
    assert re.findall(INTERNAL, body) == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NOT CONVERGED")
def test_the_sentences_that_a_fit_has_stored_are_shown_as_they_are(tmp_path):
    fit = bp.load_fit(RELEASED / "fit-format-2.nc")
    fit.report(tmp_path / "report.html")
    stored = fit._result.analyses["projection"]["assumptions_json"].item()
    body = body_of(tmp_path / "report.html")
    assert all(sentence in body for sentence in json.loads(stored))


@styled
def figure_of(name):
    figure, (axes,) = panels()
    axes.plot([name], [1], label=plain(name))
    axes.set_title(plain(name))
    figure.legend()
    return figure


def drawn(name):
    """The figure, and the warnings given in making and saving it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = figure_of(name)
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure, [str(one.message) for one in caught]


@pytest.mark.parametrize("name", ["_cod", "cod_2020", r"$\bad$", "Urophycis sp.", "Sjøørret"])
def test_a_label_is_as_it_was_typed(name):
    figure, notes = drawn(name)
    assert [text.get_text() for text in figure.legends[0].texts] == [name]
    assert notes == []


def test_a_long_name_with_no_spaces_is_shortened_and_not_lost():
    assert plain("Urophycis_tenuis_southern", 20, 1) == "Urophycis_tenuis_..."


def test_letters_that_the_usual_font_lacks_come_from_another():
    letter = "\N{SCRIPT SMALL G}"  # Matplotlib's own STIX fonts have it
    figure, notes = drawn(f"cod {letter}")
    usual, other = (
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in figure.legends[0].texts[0].get_fontfamily()
    )
    assert not usual.get_char_index(ord(letter))
    assert other.get_char_index(ord(letter))
    assert notes == []


def test_letters_that_no_font_has_give_one_note(monkeypatch):
    monkeypatch.setattr(lettering, "_family_names", lambda: ["DejaVu Sans"])
    monkeypatch.setattr(lettering, "_families", lettering._families.__wrapped__)
    lettering._note_missing_font.cache_clear()
    (note,) = drawn("東海の鯖")[1] + drawn("海豹")[1]
    assert "Install a font" in note


def test_the_word_file_is_new_and_not_in_compatibility_mode(tmp_path):
    before = datetime.now(UTC).replace(microsecond=0)
    write_word(tmp_path / "report.docx", Contents("Cod", "", [], [], {"Advice": [Text(["None."])]}, {}))
    word = docx.Document(tmp_path / "report.docx")
    assert word.core_properties.created >= before
    assert word.core_properties.modified >= before
    assert word.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']/@w:val") == ["15"]


def flags(stock):
    return pd.DataFrame({"stock": stock, "converged": [True, False], "partly": [np.True_, None]})


@pytest.mark.parametrize("stock", ["Cod", "Morue du golfe, été", "東海"])
def test_pandas_reads_a_csv_file_and_excel_is_told_its_encoding(stock, tmp_path):
    write_csv(tmp_path / "table.csv", flags(stock))
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["stock"].tolist() == [stock, stock]
    assert table["converged"].tolist() == [True, False]
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf") == (stock != "Cod")


def test_a_plain_csv_file_has_the_flags_of_r_and_no_mark(tmp_path):
    write_csv(tmp_path / "table.csv", flags("Cod"))
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["stock", "converged", "partly"], ["Cod", "TRUE", "TRUE"], ["Cod", "FALSE", ""]]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_finds_the_converged_rows(tmp_path):
    write_csv(tmp_path / "table.csv", flags("Morue, été"))
    script = "table <- read.csv('table.csv'); cat(which(table$converged == TRUE))"
    found = subprocess.run(
        ["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert found.stdout == "1"
