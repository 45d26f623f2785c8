"""The one error that users are meant to see."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import cast

from bayes_predation.common.names import spelt


class InputError(ValueError):
    """Input that cannot be used. Each problem says where it is, what is wrong and how to mend it.

    Parameters
    ----------
    *problems
        One message for each problem. They are kept as the attribute ``problems``.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, place: str) -> "InputError":
        """The same problems, each led by the file or key that holds them."""
        return InputError(*(f"{place}: {problem}" for problem in self.problems))

    def _render_traceback_(self) -> list[str]:
        """Jupyter shows this in place of a traceback."""
        return [f"InputError: {problem}" for problem in self.problems]


def suggest(name: object, valid: Iterable[object]) -> str:
    """A sentence that names the nearest valid choice, or all of them when none is near."""
    choices = [str(choice) for choice in valid]
    nearest = get_close_matches(spelt(str(name), choices), choices, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."


def spans(numbers: Iterable[int]) -> str:
    """Years or ages as a person writes them: ``1968-1970, 1975``."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Lead any problem that the block raises with the file or key that holds it."""
    try:
        yield
    except InputError as error:
        raise error.within(place) from None


class Problems:
    """Gathers problems from steps that do not depend on each other, so that users see them all at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def attempt[**P, T](self, step: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """The step's result, which must not be used until :meth:`report` has passed."""
        try:
            return step(*arguments, **options)
        except InputError as error:
            self._found.extend(error.problems)
            return cast(T, None)

    def report(self) -> None:
        if self._found:
            raise InputError(*dict.fromkeys(self._found))


def in_a_line(error: Exception) -> str:
    """Why some work failed. Any error but bad input is named by its type."""
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(reason.split())
