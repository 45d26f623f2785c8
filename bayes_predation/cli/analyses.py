"""What a command makes of a saved fit: files beside it, which the report then takes in."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import bayes_predation as bp
from bayes_predation.common import interruptions
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import writable

COMMANDS = {
    "projection": "project",
    "evaluation": "evaluate",
    "comparison": "compare",
    "leave_out": "leave-out",
    "retro": "retro",
    "hindcast": "hindcast",
    "sensitivity": "sensitivity",
    "prior_predictive": "diagnose --prior",
    **dict.fromkeys(["one_step_residuals", "posterior_predictive", "fresh_predictive"], "diagnose"),
    **dict.fromkeys(["process_errors", "prior_influence"], "diagnose"),
}
"""The command that makes each analysis. Only ``review`` makes the rest."""


class Opened:
    """A saved fit, and the folder in which a command is to write."""

    def __init__(self, path: Path, out: Path | None) -> None:
        from bayes_predation.fit import result_beneath

        self._path = path
        self._stamp = _stamp(path)
        self.fit = bp.load_fit(path)
        self.result = result_beneath(self.fit)
        self.out = writable(out or path.parent)

    @contextmanager
    def writing(self, *names: str) -> Iterator[Path]:
        """Where to write these files, once those of an earlier run are set aside."""
        from bayes_predation.common.text import listed
        from bayes_predation.review.folder import FIT, writing_in

        with writing_in(self.out) as folder, interruptions.held():
            if not self._holds_another_fit():
                folder.set_aside(names)
                yield self.out
            elif self._path.resolve() == (self.out / FIT).resolve():
                warnings.warn(
                    f"Another fit has taken the place of {self._path} meanwhile, so these results are of the "
                    "earlier one, and are not put beside it.",
                    stacklevel=1,
                )
                yield folder.aside
            else:
                warnings.warn(
                    f"{self.out / FIT} is another fit than {self._path}, whose results now stand beside it: "
                    f"{listed(names)}. Give each fit a folder of its own.",
                    stacklevel=1,
                )
                folder.set_aside(names)
                yield self.out

    def _holds_another_fit(self) -> bool:
        from bayes_predation.inference.analyses import assessment_mark
        from bayes_predation.inference.store import load
        from bayes_predation.review.folder import FIT

        if _stamp(self.out / FIT) in (None, self._stamp):
            return False
        with suppress(InputError):
            there = load(self.out / FIT)
            own = self.result
            return (there.identity, assessment_mark(there)) != (own.identity, assessment_mark(own))
        return True

    def keep(self, name: str, out: Path) -> None:
        from bayes_predation.inference.analyses import write_analysis

        write_analysis(self.result, name, out)

    def adopt(self) -> None:
        """Give the fit the analyses that were written for it, beside it or in ``out``."""
        from bayes_predation.inference.analyses import FOLDER, read_analysis

        result = self.result
        for folder in dict.fromkeys(folder.resolve() for folder in (self._path.parent, self.out)):
            for path in sorted((folder / FOLDER).glob("[!.]*.nc")):
                mend = f"Run `bayes-predation {COMMANDS.get(path.stem, 'review')}` to make it again."
                outcome = (
                    "the one saved with the fit is used" if path.stem in result.analyses else "is left out"
                )
                try:
                    tree = read_analysis(result, path)
                except InputError:
                    warnings.warn(f"{path} is damaged, and {outcome}. {mend}", stacklevel=1)
                    continue
                if tree is None:
                    warnings.warn(f"{path} belongs to another fit, and {outcome}. {mend}", stacklevel=1)
                else:
                    result.analyses[path.stem] = tree


def _stamp(path: Path) -> tuple[int, int] | None:
    """Changes when the file is written again."""
    with suppress(OSError):
        return path.stat().st_ino, path.stat().st_mtime_ns
    return None
