"""A whole review of a small simulated stock, with quick fits."""

import re
import shutil

import docx
import numpy as np
import pandas as pd
import pytest
import small_stock
from browser import in_a_browser
from matplotlib.lines import Line2D

import bayes_predation as bp
from bayes_predation.checks.refits.revisions import Revisions
from bayes_predation.cli import run
from bayes_predation.report.blocks import Chart
from bayes_predation.spec.file import as_keys, changed

OPTIONS = {"method": "laplace", "peels": 1, "rule_years": 6, "replicates": 50}
STOCK = small_stock.simulate(years=12)
A4_HEIGHT = (297 - 2 * 14) / 25.4 * 96
"""Inside the page's margins, in CSS pixels."""


def assessment(changes=None, stock=STOCK, **options):
    return small_stock.assessment({"review": OPTIONS | options} | (changes or {}), stock)


def last_years(stock=STOCK):
    """The assessment of two years ago, when the survey's figures up to 2005 were twice as large."""
    survey = stock["survey"].mul(np.where(stock["survey"].index <= 2005, 2, 1), axis=0)
    old = {
        name: values.loc[:2010]
        for name, values in (stock | {"survey": survey}).items()
        if hasattr(values, "loc")
    }
    return assessment({"predators.seals.tau": 0.24}, stock | old)


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """The review, and each figure of its report."""
    folder = tmp_path_factory.mktemp("review")
    figures = {}
    last_years().fit(1, method="laplace", progress=False).save(folder / "old.nc")

    def watched(chart, name, caption, figure):
        figures[name] = figure
        make(chart, name, caption, figure)

    make = Chart.__init__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Chart, "__init__", watched)
        return assessment().review(
            folder / "out", seed=1, previous=folder / "old.nc", progress=False
        ), figures


@pytest.mark.slow
class TestAReview:
    def test_it_leaves_nothing_unrun(self, reviewed):
        review, _ = reviewed
        assert set(review.steps["status"]) == {"done"}, review.failed
        assert "not run" not in (review.folder / "report.html").read_text().lower()
        files = {path.name for path in review.folder.iterdir()}
        assert {"fit.nc", "report.docx", "decision_table.csv", "performance.csv", "retro.csv"} < files
        # The truth's M at each age is constant, and so is what the twin should have.
        twin = review.constant_m.assessment._spec
        assert not twin.predators
        np.testing.assert_allclose(
            twin.stock.natural_mortality.values, small_stock.M1 + STOCK["m2"][0], rtol=0.3
        )

    def test_the_page_in_a_browser(self, reviewed, tmp_path):
        views = in_a_browser(reviewed[0].folder / "report.html", tmp_path)
        assert [name for name, view in sorted(views.items()) if view["has_slider"]] == ["desktop", "phone"]
        assert views["print"]["first_page"] < A4_HEIGHT
        view = views["desktop"]
        assert views["no scripts"]["outlooks"] == view["outlooks"]
        shown, others = (
            pd.DataFrame(view[name][1:], columns=view[name][0]) for name in ("decisions", "outlooks")
        )
        slid = pd.DataFrame(view["slid"][0])
        assert len(slid) > 5
        assert slid["option"].tolist() == shown["option"].tolist()
        assert slid["risk"].tolist() == shown.filter(like="below the limit").iloc[:, 0].tolist()
        assert slid["size"].tolist() == shown.filter(like="SSB in").iloc[:, 0].tolist()
        assert [[one["risk"] for one in outlook] for outlook in view["slid"]] == others.iloc[
            :, 1:
        ].T.values.tolist()
        table = pd.read_csv(reviewed[0].folder / "decision_table.csv")
        assert float(slid["size"][0].replace(",", "")) == pytest.approx(table["ssb"][2], rel=0.005)
        before_appendix = view["text"].rpartition(". Appendix")[0]
        assert "Quality" in before_appendix
        assert not re.findall(
            r"\w+_\w+|\b(?:fleets|surveys|predators)\.\w+|\b(?:ssb|fbar|lrp|usr)\b", before_appendix
        )

    def test_the_word_file_has_what_the_page_has(self, reviewed):
        folder = reviewed[0].folder
        word, page = docx.Document(folder / "report.docx"), (folder / "report.html").read_text()

        def styled(name):
            return [one.text for one in word.paragraphs if one.style.name == name]

        assert styled("Heading 1") == re.findall("<h2>(.*)</h2>", page)
        assert (len(word.tables), len(word.inline_shapes)) == (page.count("<table"), page.count("<img"))
        assert len(styled("Caption")) == len(word.tables) + len(word.inline_shapes)
        assert styled("List Bullet") == reviewed[0].advice

    def test_no_legend_covers_data_or_speaks_by_colour_alone(self, reviewed):
        for name, figure in reviewed[1].items():
            figure.draw_without_rendering()
            for legend in [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]:
                assert not any(legend.get_window_extent().overlaps(axes.bbox) for axes in figure.axes), name
                looks = [
                    (str(one._unscaled_dash_pattern), one.get_marker(), one.get_markerfacecolor() == "white")
                    if isinstance(one, Line2D)
                    else one.get_hatch()
                    for one in legend.legend_handles
                ]
                assert len(set(looks)) == len(looks), name

    def test_the_change_is_put_down_to_the_revised_survey(self, reviewed):
        """A survey that was too high at first made the stock seem to fall."""
        table = pd.read_csv(reviewed[0].folder / "changes.csv").set_index("step")
        assert table.index.tolist() == ["last assessment", "revised data", "settings", "new years"]
        assert table.loc["revised data", "change"] > 0.15
        assert abs(table.loc["settings", "change"]) < 0.04
        ssb = reviewed[0].fit.idata.posterior["ssb"].sel(year=2010)
        assert table["size"].iloc[-1] == pytest.approx(float(ssb.median()), rel=1e-4)

    def test_a_rerun_resumes_and_a_failed_step_stops_no_other(self, reviewed, tmp_path, monkeypatch):
        def refuse(*_, **__):
            raise MemoryError("planted")

        out = shutil.copytree(reviewed[0].folder, tmp_path / "out", copy_function=shutil.copy)
        for name in ("retro", "hindcast"):
            (out / "analyses" / f"{name}.nc").unlink()
        for name in ("review.fits.run", "checks.refits.batch.run", "fit.FittedModel.hindcast"):
            monkeypatch.setattr(f"bayes_predation.{name}", refuse)
        again = assessment(catch=[0, 1234]).review(out, progress=False)
        status = again.steps.set_index("step")["status"]
        assert set(status[["fit", "sensitivity", "process_errors"]]) == {"done before"}
        assert set(status[["retro", "projection", "outlooks", "report"]]) == {"done"}
        assert again.failed == ["Hindcast skill: MemoryError: planted"]
        page = (out / "report.html").read_text()
        assert all(text in page for text in ("1,234 t a year", "MemoryError: planted", "is incomplete"))
        assert "Changes since" not in page

        again.fit._result.analyses["hindcast"] = reviewed[0].fit._result.analyses["hindcast"]
        again.fit.report(out / "later.html")
        assert "is incomplete" not in (out / "later.html").read_text()


def test_revisions_tell_data_from_years_and_settings():
    found = Revisions.between(last_years()._spec, assessment()._spec)
    assert found.revised == {("surveys", "trawl", "at_age", "data"): [2001, 2002, 2003, 2004, 2005]}
    assert found.settings == {("predators", "seals", "tau"): ("0.24", "0.25")}
    assert found.has_later_data
    same = Revisions.between(assessment({"name": "Other"})._spec, assessment(peels=2)._spec)
    assert (same.revised, same.settings, same.has_later_data) == ({}, {}, False)


def in_numbers(changes=None, stock=STOCK):
    """With the catch at age in numbers, and the seals' table in thousands."""
    seals = pd.DataFrame({"year": stock["eaten"].index, "median": stock["eaten"] / 200, "log_sd": 0.1})
    own = {
        "fleets.boats.catch": None,
        "fleets.boats.catch_at_age": {"data": stock["catch_numbers"], "likelihood": "lognormal"},
        "predators.seals.abundance": {"data": seals, "unit": "thousands"},
    }
    return assessment(own | (changes or {}), stock)


def in_millions(stock):
    seals = pd.DataFrame({"year": stock["eaten"].index, "median": stock["eaten"] / 0.2, "log_sd": 0.1})
    changes = {
        "units": {"numbers": "millions", "weight": "kg"},
        "predators.seals.abundance": {"data": seals[::-1]},
    }
    return in_numbers(changes, stock | {"catch_numbers": stock["catch_numbers"] / 1000})


def from_2004(stock):
    return in_numbers(
        None, {name: one.loc[2004:] if hasattr(one, "loc") else one for name, one in stock.items()}
    )


def to_age_4(stock):
    def pooled(table):
        return table.T.groupby(np.minimum(table.columns, 4)).sum().T

    changes = {
        "ages": [1, 4],
        "stock.weight": [0.1, 0.2, 0.3, 0.45],
        "stock.maturity": [0, 0.5, 1, 1],
        "stock.fbar_ages": [3, 4],
    }
    return in_numbers(changes, stock | {name: pooled(stock[name]) for name in ("catch_numbers", "survey")})


@pytest.mark.parametrize("restate", [in_millions, from_2004, to_age_4])
def test_the_same_data_in_other_terms_are_not_revised(restate):
    old = in_numbers()._spec
    found = Revisions.between(old, restate(STOCK)._spec)
    assert found.revised == {}
    assert found.settings

    corrected = {name: STOCK[name].copy() for name in ("catch_numbers", "eaten")}
    corrected["catch_numbers"].loc[2006, 2] *= 1.5
    corrected["eaten"].loc[2008] *= 1.5
    found = Revisions.between(old, restate(STOCK | corrected)._spec)
    assert list(found.revised.values()) == [[2006], [2008]]
    # The old assessment is refitted in its own terms, with only those two cells changed.
    refitted = changed(old, found.corrected)
    assert Revisions.between(refitted, in_numbers(None, STOCK | corrected)._spec).revised == {}
    np.testing.assert_allclose(refitted.fleets["boats"].catch_at_age.data.values, corrected["catch_numbers"])


def test_a_revision_is_not_taken_for_a_change_of_unit():
    doubled = STOCK | {"eaten": 2 * STOCK["eaten"]}
    found = Revisions.between(in_numbers()._spec, in_millions(doubled)._spec)
    assert found.revised == {("predators", "seals", "abundance"): STOCK["eaten"].index.tolist()}


def test_a_catch_by_season_can_be_compared():
    old = bp.load_example("production")._spec
    catch = as_keys(old)["fleets"]
    (fleet,) = catch
    table = catch[fleet]["catch"]["data"]
    table["values"][3][1] *= 2
    found = Revisions.between(old, changed(old, {f"fleets.{fleet}.catch.data": table}))
    assert list(found.revised.values()) == [[table["years"][3]]]
    assert next(iter(found.corrected.values()))["values"] == table["values"]


@pytest.mark.parametrize(
    ("section", "more", "message"),
    [
        ("peels = 40", [], r"assessment.toml: review.peels: 40 would leave"),
        ('skip = ["retor"]', [], r'review.skip.*Did you mean "retro"'),
        ("risk = 5", [], r"review.risk: it should be less than 1"),
        ("interim = { cach = 5 }", [], r"review.*interim"),
        ("", ["--previous", "absent.nc"], r"previous: absent.nc: there is no such file"),
        ("", ["--previous", "results/fit.nc"], r"would overwrite"),
    ],
)
def test_bad_options_are_refused_before_any_fit(tmp_path, monkeypatch, capsys, section, more, message):
    monkeypatch.chdir(tmp_path)
    assert run(["init", "."]) == 0
    with (tmp_path / "assessment.toml").open("a") as file:
        file.write(f"\n[review]\n{section}\n")
    assert run(["review", "assessment.toml", *more]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not (tmp_path / "results" / "fit.nc").exists()


def test_a_model_that_is_not_sampled_has_no_review(tmp_path):
    with pytest.raises(bp.InputError, match="no posterior to sample"):
        bp.load_example("msvpa").review(tmp_path)
