"""The report for an advisory panel, put together from its sections."""

from collections.abc import Iterable
from pathlib import Path

from bayes_predation.advice.models import model_of
from bayes_predation.inference.result import Result
from bayes_predation.report.blocks import Block, Contents, begun, with_pictures
from bayes_predation.report.drawing import Drawing
from bayes_predation.report.page import write_page
from bayes_predation.report.sections import (
    appendix,
    ecosystem,
    first_page,
    harvest_rules,
    options,
    quality,
    stock,
)
from bayes_predation.report.sections.findings import Findings


class Report:
    """Drawn up, figures and all, and ready to be written."""

    def __init__(self, result: Result, other: Result | None = None, drawing: Drawing | None = None) -> None:
        found = Findings(result, other)
        drawing = drawing or Drawing()
        # These need no projection, and so the second process draws them while that is made.
        past = {
            "The stock": begun(stock.history(found), drawing),
            "Status": begun(stock.status(found), drawing),
        }
        self._said = first_page.sentences(found)
        self.projection = found.projection
        self._document = _document(found, self._said, past, drawing)

    def write(self, path: Path, word: Path | None = None) -> list[str]:
        """Write the page, and the ``word`` file if one is named. Gives the sentences of the first page."""
        try:
            write_page(path, self._document)
        finally:  # a page that is open in another program must not cost the Word file
            if word is not None:
                from bayes_predation.report.word import write_word

                write_word(word, self._document)
        return [line for lines in self._said.values() for line in lines]


def _document(
    found: Findings, said: dict[str, list[str]], past: dict[str, list[Block]], drawing: Drawing
) -> Contents:
    result = found.result
    spec = result.spec
    fits = [result] if found.other is None else [result, found.other.result]
    sections: dict[str, Iterable[Block]] = {
        "Advice": first_page.advice(found, said),
        **past,
        "Reference points": stock.reference_points(found),
        "Catch options": options.catch_options(found),
        "Harvest rules": harvest_rules.harvest_rules(found),
        "Ecosystem": ecosystem.ecosystem(found),
        "Sources of uncertainty": quality.uncertainty(found),
        "Quality": quality.quality(found),
    }
    if "changes" in found.checks or "changes" in found.steps:
        sections["Changes since the last assessment"] = quality.changes(found)
    sections["Appendix"] = appendix.appendix(found)
    notices = ["Simulated data. Nothing here describes a real stock."] if spec.simulated else []
    if result.diagnostics.needs_care and result.diagnostics.converged:
        notices.append(str(result.diagnostics))
    if result.extension is not None:
        notices.append(result.extension.description)
    unconverged = [f"{fit.title}: {fit.diagnostics}" for fit in fits if not fit.diagnostics.converged]
    return Contents(
        title=result.title,
        about=f"{model_of(spec).title}, {spec.years[0]}-{spec.years[1]}. {spec.description}".strip(),
        notices=notices,
        warnings=[line for text in unconverged for line in text.splitlines()],
        sections=with_pictures(sections, drawing),
        marks={"stock": result.title, "converged": result.diagnostics.converged},
    )
