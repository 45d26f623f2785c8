"""Flags that are made from declared options, and the reading of their text."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from bayes_predation.common.errors import InputError
from bayes_predation.common.options import Declared, Flag, declared
from bayes_predation.spec.future import Amount, ByYear


def with_flags[Command: Callable[..., int]](options: type) -> Callable[[Command], Command]:
    """Give a command a flag for each of the ``options`` that has one. It receives them in its ``**flags``."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        first, *own, _ = signature.parameters.values()
        made = [_parameter(one) for one in declared(options) if one.about.flag]
        parameters = [first, *made, *own]
        vars(command)["__signature__"] = signature.replace(parameters=parameters)
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def _kind(one: Declared) -> Flag | None:
    """A whole number is read here, since the parser would round 2.5 without a word."""
    return "path" if one.about.flag and one.type in (int, int | None) else one.about.flag


def _parameter(one: Declared) -> inspect.Parameter:
    sentences = [one.about.meaning.replace("`", "")]
    if one.default is not None:
        sentences.append(f"The default is {one.default}.")
    if one.about.example:
        sentences.append(f"Example: {one.about.example}")
    typed_as = {"typed": one.type, "each_by_name": list[str], "file": Path}.get(str(_kind(one)), str)
    annotation = Annotated[typed_as | None, Parameter(help=" ".join(sentences), negative=())]  # type: ignore[valid-type]
    return inspect.Parameter(one.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def read_flags(options: type, flags: Mapping[str, object]) -> dict[str, Any]:
    """The options that were given, as Python takes them."""
    from bayes_predation.spec.file import read_keys

    readers: dict[Flag | None, Callable[[Any], object]] = {
        "path": read_path,
        "list": read_list,
        "by_name": _by_name,
        "each_by_name": lambda texts: [_by_name(text) for text in texts],
        "file": read_keys,
    }
    return {
        one.name: readers[_kind(one)](given) if _kind(one) in readers else given
        for one in declared(options)
        if (given := flags.get(one.name)) is not None
    }


def _value(text: str) -> Amount:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()


def read_path(text: str) -> ByYear:
    """One value, or several as in ``1000:2000:3000``."""
    return [_value(part) for part in text.split(":")] if ":" in text else _value(text)


def read_list(text: str) -> list[Any]:
    """Values or paths, with commas between them."""
    for part in text.split(","):
        if len(part) > 1 and part.isdigit() and part.startswith("0"):
            raise InputError(f'"{text}": commas part the options. Write 2000, not 2,000.')
    return [read_path(part) for part in text.split(",")]


def _by_name(text: str) -> ByYear | dict[str, ByYear]:
    if "=" not in text:
        return read_path(text)
    pairs = [part.rpartition("=") for part in text.split(",")]
    if len({name.strip() for name, _, _ in pairs} - {""}) < len(pairs):
        raise InputError(
            f'"{text}": give each name once, as in north=3000,south=1000. Write 2000, not 2,000.'
        )
    return {name.strip(): read_path(value) for name, _, value in pairs}
