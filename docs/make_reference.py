"""Write the tables of assessment-file.md from the sections' docstrings, types and defaults.

It also writes the table of ranges in input.md, and the tables of options in advice.md and harvest-rules.md.
Run ``python docs/make_reference.py`` after changing any of them. The text above ``MARK`` is left as it is.
"""

import inspect
import json
import re
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from bayes_predation.common.options import declared
from bayes_predation.common.ranges import RANGES
from bayes_predation.common.text import listed
from bayes_predation.priors import Prior
from bayes_predation.spec import advice, age_structured, msvpa_tables, production
from bayes_predation.spec.base import Section
from bayes_predation.spec.document import Document, Span
from bayes_predation.spec.feeding import Feeding, Level, Quantities
from bayes_predation.spec.file import MODELS, section_of
from bayes_predation.spec.future import EvaluationOptions, ProjectionOptions
from bayes_predation.spec.groups import Groups, Multiplier
from bayes_predation.spec.inputs import Input, Stomachs, Tabled
from bayes_predation.spec.observations import AtAge, Catch, Index
from bayes_predation.spec.predation import Predation, WithPredators
from bayes_predation.spec.review import ReviewSettings
from bayes_predation.spec.seasonal import SeasonalTable
from bayes_predation.spec.selectivity import Selectivity
from bayes_predation.spec.sources import FrameSource, TableSource
from bayes_predation.spec.tables import InlineTable, YearAgeTable

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from sections import meaning_of, walk, writable_fields

PAGE = Path(__file__).with_name("assessment-file.md")
MARK = "<!-- The rest is written by docs/make_reference.py. Edit the docstrings in bayes_predation/spec. -->"
INPUT_PAGE = Path(__file__).with_name("input.md")
RANGES_MARK = "<!-- docs/make_reference.py writes this table from bayes_predation/common/ranges.py. -->"
OPTIONS = {"advice.md": ProjectionOptions, "harvest-rules.md": EvaluationOptions}
OPTIONS_MARK = "<!-- docs/make_reference.py writes this table from bayes_predation/spec/future.py. -->"

FIRST = {"Every file": {Document: "Common keys", WithPredators: "Files with predators"}}
LAST = {
    "Observations": {
        Catch: "Catch",
        Index: "Index",
        AtAge: "Data at age",
        Selectivity: "Selectivity",
        Multiplier: "Multiplier",
    },
    "Predators": {
        Quantities: "Inputs of consumption",
        Feeding: "Feeding",
        Level: "Level",
        Stomachs: "Stomachs",
        Predation: "Predation mortality",
    },
    "A whole review": {ReviewSettings: "Review"},
    "Inputs and tables": {
        Input: "Input",
        Tabled: "Table of rows",
        FrameSource: "Reading a file",
        TableSource: "Table by year and age",
        InlineTable: "Table written out",
    },
}
SHARED = {section: title for group in (FIRST | LAST).values() for section, title in group.items()}

TABLE = "[table](#table-by-year-and-age)"
SEASONS = f"{TABLE}, or one by season"
KINDS = [
    (Span, "`[first, last]`"),
    (Groups, "[groups of ages](model.md#sharing-parameters)"),
    (age_structured.Mortality, f"prior or {TABLE}"),
    (age_structured.PreyWeight, f'{TABLE}, or `"mid_year"`'),
    (SeasonalTable, SEASONS),
    (msvpa_tables.Seasons, SEASONS),
    (advice.Period, "count or `[first, last]`"),
    *((level, "point") for level in (advice.SsbLevel, advice.FLevel)),
    *((level, "point") for level in (production.BiomassLevel, production.FLevel)),
    (YearAgeTable, TABLE),
    (Prior, "prior"),
    (Any, "see meaning"),
    (bool, "`true` or `false`"),
    (int, "integer"),
    (float, "number"),
    (str, "text"),
    (Path, "text"),
]


def link(text: str, heading: str) -> str:
    anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
    return f"[{text}](#{anchor})"


def kind_of(hint: Any, headings: dict[type, str]) -> str:
    """What a key takes, in a user's words."""
    if known := [words for kind, words in KINDS if hint == kind]:
        return known[0]
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return ", ".join(f"`{json.dumps(part)}`" for part in parts)
    if origin is Annotated:
        return kind_of(parts[0], headings)
    if origin is None:
        return link(SHARED[hint].lower() if hint in SHARED else "section", headings[hint])
    kinds = [kind_of(part, headings) for part in parts if part not in (NoneType, ...)]
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(kinds))
    if origin is dict:
        key = "age" if parts[0] is int else "NAME"
        return f"`{{ {key} = ... }}`" if "#" not in kinds[1] else f"{kinds[1]} for each name"
    return f"[{kinds[0]}, ...]" if origin is list or ... in parts else f"[{', '.join(kinds)}]"


def default_of(field: Any) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Prior):
        value = float(value.median) if value.is_fixed else str(value)
    if value in (None, "", (), [], {}):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def sentence(docstring: str) -> str:
    return " ".join(docstring.replace("``", "`").replace("|", r"\|").split())


def table_of(section: type[Section], headings: dict[type, str]) -> list[str]:
    """The section's heading and keys, less those that it takes unchanged from a shared section."""
    bases = [base for base in section.__mro__[1:] if base in SHARED]
    hints = get_type_hints(section, include_extras=True)
    own = inspect.get_annotations(section)
    rows = [
        f"| `{name}` | {kind_of(hints[name], headings)} | {default_of(field)} "
        f"| {sentence(meaning_of(section, name))} |"
        for name, field in writable_fields(section).items()
        if name in own or not any(name in base.model_fields for base in bases)
    ]
    others = [*bases, FrameSource] if issubclass(section, Tabled) else bases
    also = listed([link(SHARED[other].lower(), SHARED[other]) for other in others])
    opening = sentence(f"{section.__doc__ or ''} {f'It also takes the keys under {also}.' if also else ''}")
    head = ["| key | takes | default | meaning |", "|---|---|---|---|"] if rows else []
    return [part for part in (f"### {headings[section]}", opening, "\n".join(head + rows)) if part]


def own_sections(model: str) -> dict[type, str]:
    """The sections that only this model has, each headed by the first path at which it stands."""
    found: dict[type, str] = {}
    for path, section in walk(section_of(model)):
        if section not in SHARED:
            found.setdefault(section, f"{model}: `[{path}]`" if path else f"{model}: top level")
    return found


def page() -> str:
    groups = FIRST | {f'`model = "{model}"`': own_sections(model) for model in MODELS} | LAST
    headings = {section: heading for group in groups.values() for section, heading in group.items()}
    parts = [PAGE.read_text(encoding="utf-8").split(MARK)[0] + MARK]
    parts.append("\n".join(f"- {link(title, title)}" for title in groups))
    for title, sections in groups.items():
        parts += [f"## {title}", *(part for section in sections for part in table_of(section, headings))]
    return "\n\n".join(parts) + "\n"


def input_page() -> str:
    """With the table of ranges in place of the paragraph under its mark."""
    rows = ["| input | possible | usual |", "|---|---|---|"]
    for name, limits in RANGES.items():
        shown = name if name.startswith("a ") else re.sub(r"^\w+", r"`\g<0>`", name)
        rows.append(f"| {shown} | {limits.in_words(limits.possible)} | {limits.in_words(limits.usual)} |")
    return with_table(INPUT_PAGE, RANGES_MARK, rows)


def options_page(name: str) -> str:
    """With the table of options in place of the paragraph under its mark."""
    rows = ["| option | default | meaning | flag |", "|---|---|---|---|"]
    for one in declared(OPTIONS[name]):
        default = "" if one.default is None else f"`{one.default}`"
        typed = f"--{one.name.replace('_', '-')} {one.about.example}".strip()
        flag = f"`{typed}`" if one.about.flag else ""
        rows.append(f"| `{one.name}` | {default} | {one.about.meaning} | {flag} |")
    return with_table(PAGE.with_name(name), OPTIONS_MARK, rows)


def with_table(path: Path, mark: str, rows: list[str]) -> str:
    above, below = path.read_text(encoding="utf-8").split(f"{mark}\n\n")
    return "\n\n".join([above + mark, "\n".join(rows), below.split("\n\n", 1)[1]])


if __name__ == "__main__":
    INPUT_PAGE.write_text(input_page(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
    for name in OPTIONS:
        PAGE.with_name(name).write_text(options_page(name), encoding="utf-8")
