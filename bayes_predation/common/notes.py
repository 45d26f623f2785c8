"""Notes on what was left out, pooled or assumed in reading an assessment."""

from collections.abc import Iterable, Sequence
from typing import Self

from bayes_predation.common.text import listed


class Note(str):
    """A sentence that also carries its kind, and whether the user should act on it.

    Parameters
    ----------
    key
        The place in the assessment that it is about, such as ``predators.tuna``. It may be empty.
    kind
        What is said of that place. Notes of one kind can be said together, in one sentence.
    detail
        What differs between notes of one kind, such as the years. It stands where ``kind`` has ``{}``.
    plural
        The wording of ``kind`` for several places, if it differs.
    needs_action
        Whether an input is probably wrong or missing.
    is_warning
        Whether results would then be wrong. A warning always needs action.
    """

    key: str
    kind: str
    detail: str
    plural: str
    needs_action: bool
    is_warning: bool

    def __new__(
        cls,
        key: str,
        kind: str,
        detail: str = "",
        *,
        plural: str = "",
        needs_action: bool = False,
        is_warning: bool = False,
    ) -> Self:
        text = kind.replace("{}", detail, 1) if detail else kind
        if key:
            text = f"{key}: {text}"
        if is_warning:
            text = f"Warning: {text}"
        note = super().__new__(cls, text)
        note.key = key
        note.kind = kind
        note.detail = detail
        note.plural = plural or kind
        note.needs_action = needs_action or is_warning
        note.is_warning = is_warning
        return note

    @property
    def statement(self) -> str:
        """The sentence without the mark of a warning."""
        return str(Note(self.key, self.kind, self.detail))

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        """Copying and pickling make the text from these, and then restore the attributes."""
        return "", str(self)


def by_kind(notes: Iterable[str]) -> list[Note]:
    """One sentence for each kind of note: warnings, then others that need action, then the rest.

    Plain text is a kind of its own, and needs no action.
    """
    kinds: dict[tuple[str, bool, bool], list[Note]] = {}
    for text in dict.fromkeys(notes):
        note = text if isinstance(text, Note) else Note("", text)
        kinds.setdefault((note.kind, note.needs_action, note.is_warning), []).append(note)
    sentences = [_together(alike) for alike in kinds.values()]
    return sorted(sentences, key=lambda note: (not note.is_warning, not note.needs_action))


def _together(notes: Sequence[Note]) -> Note:
    first = notes[0]
    if len(notes) == 1:
        return first
    keys = list(dict.fromkeys(note.key for note in notes))
    sections = {key.partition(".")[0] for key in keys}
    section = f"{sections.pop()}." if len(sections) == 1 else ""
    names = {key: key.removeprefix(section) for key in keys}
    places: dict[str, list[str]] = {}
    for note in notes:
        places.setdefault(note.detail, []).append(names[note.key])
    details = list(places)
    if len(details) > 1 and len(keys) > 1:
        details = [f"{detail} ({', '.join(own)})" for detail, own in places.items()]
    # Every place and detail is named, however many there are.
    return Note(
        listed([keys[0], *(names[key] for key in keys[1:])], most=len(keys)),
        first.plural if len(keys) > 1 else first.kind,
        listed(details, most=len(details)),
        needs_action=first.needs_action,
        is_warning=first.is_warning,
    )
