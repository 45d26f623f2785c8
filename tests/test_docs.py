"""The manual's examples and the notebooks run, its links resolve, and its key reference is current.

A page's blocks run in order, in a scratch folder. The README and the tutorial start with nothing. Other pages
start with the example as ``assessment.toml`` and ``results/fit.nc``, and as ``assessment`` and ``fit`` beside
``bp``. A comment on the line before a block changes what is done with it:

``<!-- not run: why -->``   nothing
``<!-- fragment -->``       it is only parsed
``<!-- file: PATH -->``     it is written to that file; ``append:`` adds to it, and ``edit:`` applies a diff
"""

import ast
import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pytest
from filelock import FileLock
from matplotlib.figure import Figure
from sampling import short
from sections import SHARED, keys_of, sections_in, walk, writable_fields
from shared_data import DATA, ROOT, needs_data

import bayes_predation as bp
from bayes_predation.cli import run
from bayes_predation.closed_loop.file import SETTINGS
from bayes_predation.spec.compensation import Compensation
from bayes_predation.spec.file import MODELS, section_of
from bayes_predation.spec.inputs import READER_KEYS, Input, Tabled
from bayes_predation.spec.observations import Observed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FROM_NOTHING = {"README.md", "tutorial.md"}
SHELLS = {"sh", "bash", "shell", "console", ""}
REFITTING = {"retro", "hindcast", "leave-out", "sensitivity", "compare", "calibrate"}
TABLE_KEYS = {key for table in SHARED["<table>"] for key in table.model_fields}
FENCE = re.compile(r"^(?:<!-- ([^\n]*?) -->\n+)?```(\w*)\n(.*?)^```$", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Block(NamedTuple):
    place: str
    mark: str
    path: Path
    language: str
    text: str


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        mark, _, path = (found[1] or "").partition(": ")
        place = f"{page.name}, line {text.count('\n', 0, found.start(3))}"
        assert mark in ("", "not run", "fragment", "file", "append", "edit"), f"{place}: unknown mark"
        yield Block(place, mark, Path(path), found[2], found[3])


def commands_of(block):
    lines = block.text.replace("\\\n", " ").splitlines() if block.language in SHELLS else []
    calls = (re.match(r"(?:\$ )?(?:\S*/)?bayes-predation (.*)", line) for line in lines)
    return [shlex.split(call[1], comments=True) for call in calls if call]


def runs(block):
    return block.mark not in ("not run", "fragment") and (block.language == "python" or commands_of(block))


@pytest.fixture
def quick_fits(shared_fits, monkeypatch):
    """Fits are shared with the other tests. Refits are real, but too short to converge."""

    def shortened(spec, settings, **extension):
        return shared_fits(spec, short(settings), **extension)

    monkeypatch.setattr("bayes_predation.assessment.run", shared_fits)
    monkeypatch.setattr("bayes_predation.checks.refits.batch.run", shortened)
    monkeypatch.setattr("bayes_predation.checks.hindcast.run", shortened)
    return shortened


def write(block):
    text = block.text
    if block.mark == "append":
        text = f"{block.path.read_text()}\n{text}"
    elif block.mark == "edit":
        old, new = ("".join(line[1:] for line in text.splitlines(True) if line[0] != sign) for sign in "+-")
        assert old in block.path.read_text(), f"{block.place}: the diff does not apply"
        text = block.path.read_text().replace(old, new)
    block.path.write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(map(runs, blocks_of(page)))], ids=lambda page: page.name
)
def test_examples_run(page, quick_fits, shared_fits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    if page.name not in FROM_NOTHING:
        assert run(["init", "."]) == 0
        saved = shared_fits.folder / "example.nc"
        with FileLock(f"{saved}.lock"):
            if not saved.exists():
                bp.load("assessment.toml").fit(seed=1).save(saved)
        Path("results").mkdir()
        shutil.copy(saved, "results/fit.nc")
        names = {"bp": bp, "assessment": bp.load("assessment.toml"), "fit": bp.load_fit("results/fit.nc")}
    for block in blocks_of(page):
        if block.mark in ("file", "append", "edit"):
            write(block)
        elif runs(block) and block.language == "python":
            exec(compile(block.text, block.place, "exec"), names)
        elif runs(block):
            for command in commands_of(block):
                allowed = (0, 3) if command[0] in REFITTING else (0,)
                assert run(command) in allowed, f"{block.place}: {shlex.join(command)}"


def unknown_keys(section, given):
    """The keys, at any depth, that this section would refuse."""
    fields = writable_fields(section)
    others = {*READER_KEYS} if issubclass(section, Tabled) else set()
    if issubclass(section, Observed):  # it may be written as its table alone
        others = TABLE_KEYS
    for key, value in given.items():
        if key not in fields:
            yield from {key} - others
        elif isinstance(value, dict):
            inside = list(sections_in(fields[key].annotation))
            if not inside and "dict[" not in str(fields[key].annotation):  # a table, whose columns are lists
                yield from {name for name, part in value.items() if not isinstance(part, list)} - TABLE_KEYS
            for by_name, inner in inside:
                for one in value.values() if by_name else [value]:
                    yield from unknown_keys(inner, one if isinstance(one, dict) else {})


def misfits(text):
    """A block may show any section's keys, so give those unknown to the section that fits it best."""
    roots = [*map(section_of, MODELS), Input, Compensation]
    sections = [section for root in roots for _, section in walk(root)]
    return min((list(unknown_keys(section, tomllib.loads(text))) for section in sections), key=len)


def test_a_misspelt_key_is_found():
    assert misfits('[predators.tuna.abundance]\nfile = "tuna.csv"\nunits = "thousands"') == ["units"]


@each_page
def test_examples_parse_and_use_known_keys(page):
    for block in blocks_of(page):
        if block.language == "python":
            ast.parse(block.text, block.place)
        elif block.language == "toml" and block.mark in ("fragment", "not run"):
            tomllib.loads(block.text)
        elif block.path.name == "rules.toml":
            assert tomllib.loads(block.text).keys() <= set(SETTINGS), block.place
        elif block.language == "toml":
            assert not misfits(block.text), block.place


def prose_of(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return FENCE.sub("", text)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "CHANGELOG.md", *NOTEBOOKS, *sorted(ROOT.glob("models/*/README.md"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_links_resolve(page):
    broken = []
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose_of(page)):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        if not path.exists() or (anchor and anchor not in anchors_of(path)):
            broken.append(target)
    assert not broken


def uses_real_data(notebook):
    return "BAYES_PREDATION_DATA" in notebook.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NOT CONVERGED", "ignore:.*non-interactive")
@pytest.mark.parametrize(
    "notebook",
    [pytest.param(one, marks=[needs_data] if uses_real_data(one) else [], id=one.name) for one in NOTEBOOKS],
)
def test_notebooks_run(notebook, quick_fits, tmp_path, monkeypatch):
    """With short fits, and each cell's result shown as Jupyter would. ``python run.py notebooks`` runs them in full."""
    plt.switch_backend("agg")  # or showing a figure would wait for its window to be closed
    monkeypatch.setenv("BAYES_PREDATION_DATA", str(DATA.resolve()))
    monkeypatch.chdir(notebook.parent if uses_real_data(notebook) else tmp_path)  # to find ../models
    monkeypatch.setattr("bayes_predation.assessment.run", quick_fits)
    names = {}
    for number, cell in enumerate(json.loads(notebook.read_text(encoding="utf-8"))["cells"]):
        if cell["cell_type"] != "code":
            continue
        code, place = ast.parse("".join(cell["source"])), f"{notebook.name}, cell {number}"
        last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else ast.Constant(None)
        exec(compile(code, place, "exec"), names)
        shown = eval(compile(ast.fix_missing_locations(ast.Expression(last)), place, "eval"), names)
        if isinstance(shown, Figure):
            shown.draw_without_rendering()
        assert getattr(shown, "_repr_html_", lambda: None)() or repr(shown)
    plt.close("all")


def without_pictures(output):
    return output | {
        "data": {kind: one for kind, one in output.get("data", {}).items() if kind != "image/png"}
    }


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_notebooks_are_stored_with_clean_outputs(notebook):
    text = notebook.read_text(encoding="utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert not [one for one in outputs if one["output_type"] == "error" or one.get("name") == "stderr"]
    assert any("image/png" in one.get("data", {}) for one in outputs)
    assert len(text) < 1.5e6
    assert not re.search(
        r"/(?:home|tmp|work|Users)/\w", json.dumps([without_pictures(one) for one in outputs])
    )


@pytest.mark.slow
def test_the_site_builds_and_can_be_searched(tmp_path):
    runpy.run_path(ROOT / "docs" / "make_site.py")["make_site"](tmp_path)
    index = json.loads((tmp_path / "search" / "search_index.json").read_text(encoding="utf-8"))["docs"]
    found = {entry["location"]: entry["text"] for entry in index}
    assert "Mohn's rho" in found["docs/api.html#bayes_predation.assessment.Fit.retro"]
    assert "half-saturation biomass" in found["docs/api.html#bayes_predation.assessment.Fit.project"]


def test_the_key_reference_is_current_and_complete():
    page = (ROOT / "docs" / "assessment-file.md").read_text(encoding="utf-8")
    written = runpy.run_path(ROOT / "docs" / "make_reference.py")["page"]()
    assert page == written, "Run: python docs/make_reference.py"
    keys = {key.rpartition(".")[2] for model in MODELS for key in keys_of(section_of(model))}
    assert keys == set(re.findall(r"^\| `(\w+)` \|", page.partition("<!--")[2], re.M))


def test_the_table_of_ranges_is_current():
    page = (ROOT / "docs" / "input.md").read_text(encoding="utf-8")
    written = runpy.run_path(ROOT / "docs" / "make_reference.py")["input_page"]()
    assert page == written, "Run: python docs/make_reference.py"


@pytest.mark.parametrize("name", ["advice.md", "harvest-rules.md"])
def test_the_tables_of_options_are_current(name):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    written = runpy.run_path(ROOT / "docs" / "make_reference.py")["options_page"](name)
    assert page == written, "Run: python docs/make_reference.py"


def test_every_command_and_public_method_is_in_the_manual():
    from bayes_predation.cli.app import app

    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    methods = [name for kind in (bp.Assessment, bp.Fit) for name in dir(kind) if name[0] != "_"]
    names = [*(command for command in app if command[0] != "-"), *bp.__all__, *methods]
    assert not [name for name in names if not re.search(rf"[`.]{name}\b", page)]
