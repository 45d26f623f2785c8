"""Options that are declared once, as the fields of a dataclass.

A method's signature and docstring, a command's flags and the manual's tables are all made from that declaration.
This module imports no large library, so that ``--help`` stays instant.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterable
from dataclasses import MISSING, dataclass, field, fields
from functools import wraps
from numbers import Integral, Real
from typing import Any, Concatenate, Literal, NamedTuple

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt

type Flag = Literal["typed", "text", "path", "list", "by_name", "each_by_name", "file"]
"""How a command reads an option: as its own type; as text; as one value or ``1:2:3``; as several of those with
commas between; as one of those or ``a=1,b=2``; likewise, with the flag repeated; or from a TOML file."""


class Description(NamedTuple):
    meaning: str
    choices: tuple[str, ...]
    within: tuple[float, float] | None
    flag: Flag | None
    example: str


class Declared(NamedTuple):
    """One option of a class."""

    name: str
    type: object
    default: object
    is_positional: bool
    about: Description


def option(
    *,
    default: object,
    meaning: str,
    choices: tuple[str, ...] = (),
    within: tuple[float, float] | None = None,
    flag: Flag | None = "typed",
    example: str = "",
) -> Any:
    """A field of :class:`Options`.

    Its value must be one of ``choices``, or a number ``within`` two bounds, if either is given. With ``flag=None``
    no flag is made for it. ``example`` is what one might type after its flag.
    """
    return field(
        default=default, metadata={Description: Description(meaning, choices, within, flag, example)}
    )


@dataclass(frozen=True)
class Options:
    """Each is checked against its declaration. A subclass adds the checks that involve several."""

    def __post_init__(self) -> None:
        for name, kind, default, _, about in declared(type(self)):
            value = getattr(self, name)
            if value is None and default is None:
                continue
            if about.choices:
                object.__setattr__(self, name, one_of(value, name, about.choices))
            if about.within:
                require_number(value, name, *about.within, whole=kind in (int, int | None))


def declared(options: type) -> tuple[Declared, ...]:
    """The options of a class: those that may be given by position, then its own, and then those that it inherits."""
    found: dict[str, Declared] = {}
    for base in options.__mro__[:-1]:
        for one in fields(base):
            if one.name in inspect.get_annotations(base) and Description in one.metadata:
                assert one.default is not MISSING
                about = one.metadata[Description]
                found.setdefault(one.name, Declared(one.name, one.type, one.default, not one.kw_only, about))
    return tuple(sorted(found.values(), key=lambda one: not one.is_positional))


def names_of(options: type) -> list[str]:
    return [one.name for one in declared(options)]


def takes[**P, Given: Options, First, Result](
    options: Callable[P, Given], others: str = "others"
) -> Callable[[Callable[[First, Given], Result]], Callable[Concatenate[First, P], Result]]:
    """Let a function of one thing and its ``options`` be called with each option by name.

    Its signature then lists them, and so does its docstring, above ``Returns``. The signature ends with
    ``**others``, since an unknown name is refused with a suggestion.
    """
    assert isinstance(options, type)
    each = declared(options)
    by_position = [one.name for one in each if one.is_positional]

    def decorate(function: Callable[[First, Given], Result]) -> Callable[Concatenate[First, P], Result]:
        @wraps(function)
        def by_name(first: First, /, *arguments: P.args, **keywords: P.kwargs) -> Result:
            require_known(keywords, names_of(options), "option")
            if len(arguments) > len(by_position):
                raise InputError(
                    f"{function.__name__}: give each option after {by_position[-1]} by its name."
                )
            return function(first, options(*arguments, **keywords))

        own = inspect.signature(function)
        parameters = [
            next(iter(own.parameters.values())),
            *map(_parameter, each),
            inspect.Parameter(others, inspect.Parameter.VAR_KEYWORD),
        ]
        vars(by_name)["__signature__"] = own.replace(parameters=parameters)
        returns = "Returns\n-------\n"
        by_name.__doc__ = (inspect.getdoc(function) or "").replace(returns, _parameters(each) + returns)
        return by_name

    return decorate


def _parameter(one: Declared) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if one.is_positional else inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(one.name, kind, default=one.default, annotation=one.type)


def _parameters(each: Iterable[Declared]) -> str:
    """The section of a numpydoc docstring."""
    lines = ["Parameters", "----------"]
    for one in each:
        lines += [one.name, textwrap.indent(textwrap.fill(one.about.meaning, 100), "    ")]
    return "\n".join(lines) + "\n\n"


def require_known(given: Iterable[str], known: Collection[str], what: str) -> None:
    """``what`` is the word for one of them, such as "option" or "key"."""
    if unknown := [key for key in given if key not in known]:
        raise InputError(*(f"{key}: there is no such {what}. {suggest(key, known)}" for key in unknown))


def one_of(given: object, key: str, choices: Collection[str]) -> str:
    """The choice that ``given`` spells."""
    if (choice := spelt(given, choices)) not in choices:
        raise InputError(f'{key}: "{choice}" is not an option. {suggest(choice, choices)}')
    return str(choice)


def some_of(given: str | Iterable[str] | None, key: str, choices: Collection[str]) -> list[str]:
    """One name or several, each once. The default is all."""
    if given is None:
        given = choices
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in choices:
            raise InputError(f'{key}: there is no "{name}". {suggest(name, choices)}')
    return list(dict.fromkeys(names))


def require_number(given: object, key: str, least: float, most: float, whole: bool = False) -> None:
    kind = Integral if whole else Real
    if isinstance(given, bool) or not isinstance(given, kind) or not least <= float(given) <= most:  # type: ignore[arg-type]
        what = "a whole number" if whole else "a number"
        raise InputError(f"{key}: {given!r:.40} cannot be used. Give {what} from {least:,g} to {most:,g}.")


def require_switch(given: object, key: str) -> None:
    """Text such as "no" would count as true."""
    if given not in (True, False):
        raise InputError(f"{key}: {given!r:.40} cannot be used. Give true or false.")
