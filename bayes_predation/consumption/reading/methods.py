"""Which method each level uses, and so which inputs: read from the keys that it was given."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.notes import Note
from bayes_predation.common.units import KILOGRAMS_A_DAY, KILOGRAMS_A_SEASON
from bayes_predation.consumption.equations import EVACUATION
from bayes_predation.consumption.reading.judging import judge
from bayes_predation.consumption.reading.stomachs import Samples
from bayes_predation.consumption.reading.tables import PriorTable, read_input
from bayes_predation.spec.feeding import Feeding, Level, Quantities
from bayes_predation.spec.inputs import Input, Stomachs

RATIONS = ("consumption", "ration", "energy_need", "kleiber", "stomach_weight")
EVACUATION_KEYS = ("evacuation_alpha", "evacuation_beta", "evacuation_exponent")
RESERVED_LABELS = {"year", "season", "draw", "level", "predator", "parameter"}


@dataclass(frozen=True)
class Term:
    """One level's part of the sum: the tables that its method needs."""

    key: str
    labels: dict[str, str]
    """Its ``predator``, its ``level``, and the level's own labels."""
    tables: dict[str, PriorTable]

    @property
    def ration_by_mass(self) -> bool:
        return "ration" in self.tables and self.tables["ration"].unit == "%"


class Library:
    """Reads each input once, so that all who name it get the same table, and so the same draws."""

    def __init__(self, priors: Mapping[str, Input], span: tuple[int, int]) -> None:
        self.priors = priors
        self.span = span
        self.samples: dict[str, Samples] = {}
        self.stomach_weights: dict[tuple[str, object], dict[str, PriorTable]] = {}
        self.tables: dict[tuple[str, str], PriorTable] = {}
        self.used: set[str] = set()

    def table(self, key: str, name: str, given: Input, from_folder: bool = False) -> PriorTable:
        self.used.add(key)
        if (key, name) not in self.tables:
            if other := next((known for place, known in self.tables if place == key), None):
                raise InputError(f"{key}: it is used as both {other} and {name}. Give each its own prior.")
            self.tables[key, name] = _judged(read_input(key, name, given, self.span, from_folder))
        return self.tables[key, name]

    def diet_share(self, key: str, given: Stomachs) -> PriorTable:
        if (key, "diet_share") not in self.tables:
            self.tables[key, "diet_share"] = _judged(self._samples(key, given).diet_share())
        return self.tables[key, "diet_share"]

    def stomach_weight(self, key: str, given: Stomachs, exponents: PriorTable) -> dict[str, PriorTable]:
        """Levels with the same exponent share it."""
        is_one_number = not exponents.dims and not exponents.varies.any()
        identity = (key, float(exponents.medians[0]) if is_one_number else exponents)
        if given.is_earlier:
            identity = (key, 1.0)
        if identity not in self.stomach_weights:
            tables = self._samples(key, given).stomach_weight(exponents)
            _judged(tables["stomach_weight"])
            self.stomach_weights[identity] = tables
        return self.stomach_weights[identity]

    def _samples(self, key: str, given: Stomachs) -> Samples:
        self.used.add(key)
        if key not in self.samples:
            self.samples[key] = Samples(key, given, self.span)
        return self.samples[key]


def _judged(table: PriorTable) -> PriorTable:
    table.notes.extend(judge(table))
    return table


class _Chooser:
    """The keys that one level sees: its own, and then its predator's."""

    def __init__(self, predator: str, feeding: Feeding, level: str | None, library: Library) -> None:
        self.predator = predator
        self.feeding = feeding
        self.library = library
        self.layers: list[tuple[str, Quantities]] = [(f"predators.{predator}", feeding)]
        if level is not None:
            self.layers.insert(0, (f"predators.{predator}.levels.{level}", feeding.levels[level]))
        self.key = self.layers[0][0]
        self.tables: dict[str, PriorTable] = {}
        self.problems: list[str] = []

    def nearest(self, *names: str) -> tuple[str, str, Quantities] | None:
        """Which of some rival keys is given nearest to the level, its place, and what holds it."""
        for key, holder in self.layers:
            found = [name for name in names if getattr(holder, name) is not None]
            if len(found) > 1:
                raise InputError(f"{key}: {' and '.join(found)} do the same job. Keep one.")
            if found:
                return found[0], f"{key}.{found[0]}", holder
        return None

    def fetch(
        self, name: str, seen: tuple[str, ...] = (), asker: "_Chooser | None" = None
    ) -> PriorTable | None:
        """``asker`` is the level that pointed here, by way of the keys ``seen``."""
        asker = asker or self
        rivals = (name, "stomachs") if name == "diet_share" else (name,)
        found = self.nearest(*rivals) or (self.nearest("stomachs") if name == "stomach_weight" else None)
        if found is None:
            return None
        which, key, holder = found
        if which == "stomachs" and holder.stomachs is not None:
            if name == "diet_share":
                return self.library.diet_share(key, holder.stomachs)
            asker.tables |= self.library.stomach_weight(
                key, holder.stomachs, asker.constant("evacuation_exponent")
            )
            return asker.tables[name]
        given: Input = getattr(holder, name)
        if given.same_as is None:
            return self.library.table(key, name, given, isinstance(holder, Level) and holder.from_folder)
        self.library.used.add(key)
        kind, _, other = given.same_as.partition(".")
        choices: Mapping[str, object] = self.library.priors if kind == "priors" else self.feeding.levels
        if kind not in ("priors", "levels") or other not in choices:
            known = [f"priors.{prior}" for prior in self.library.priors]
            known += [f"levels.{level}" for level in self.feeding.levels]
            raise InputError(f'{key}: there is no "{given.same_as}". {suggest(given.same_as, known)}')
        if kind == "priors":
            if self.library.priors[other].same_as:
                raise InputError(f"{given.same_as}: a named prior cannot point at another. Give it in full.")
            return self.library.table(given.same_as, name, self.library.priors[other])
        if key in seen:
            raise InputError(f"{key}: the levels point at each other. Give one of them its own {name}.")
        table = _Chooser(self.predator, self.feeding, other, self.library).fetch(name, (*seen, key), asker)
        if table is None:
            raise InputError(f'{key}: the level "{other}" has no {name}. Add it there.')
        return table

    def take(self, *names: str, needed_for: str = "") -> None:
        for name in names:
            try:
                if table := self.fetch(name):
                    self.tables[name] = table
                elif needed_for:
                    self.problems.append(f"{self.key}.{name}: required {needed_for}, but not given. Add it.")
            except InputError as error:
                self.problems += error.problems

    def take_one(self, *names: str, needed_for: str) -> str:
        found = self.nearest(*names)
        if found is None:
            self.problems.append(f"{self.key}: {' or '.join(names)} is required {needed_for}. Add one.")
            return ""
        self.take(found[0])
        return found[0]

    def choose(self) -> None:
        found = self.nearest(*RATIONS)
        method = found[0] if found else "stomach_weight" if self.nearest("stomachs") else ""
        self.take("abundance_fraction", "stock_share")
        if method == "consumption":
            self.take("consumption", "diet_share")
            return
        amount = self.take_one("abundance", "biomass", needed_for="unless `consumption` is given")
        self.take("diet_share", needed_for="unless `stomachs` are given")
        self.take("catchability")
        if self.nearest("predator_mortality") or self.nearest("months_to_feeding"):
            self.take("predator_mortality", "months_to_feeding", needed_for="for survival to feeding")
        if not method:
            self.problems.append(f"{self.key}: it has no ration. Add one of {', '.join(RATIONS[1:])}.")
        else:
            self.take(method)
        if method not in self.tables:
            return
        unit = self.tables[method].unit
        if unit not in KILOGRAMS_A_SEASON:
            self.take("days", needed_for="with a daily ration")
        if method == "kleiber" or (amount and (amount == "abundance") == (unit == "%")):
            self.take_one("body_mass", "gompertz", needed_for=f"to use {method} in {unit} with {amount}")
            self.take("mass_correction")
        if method in ("energy_need", "kleiber"):
            self.take("activity", "growth_premium", "metabolisable_share", "assimilation")
            if unit not in KILOGRAMS_A_DAY:
                self.take("energy_density", needed_for="to turn energy into food")
        if method == "stomach_weight":
            self.take("temperature", needed_for="for a ration by gastric evacuation")
            for name in EVACUATION_KEYS:
                try:
                    self.tables[name] = self.constant(name)
                except InputError as error:
                    self.problems += error.problems

    def constant(self, name: str) -> PriorTable:
        """One of ``EVACUATION_KEYS``, or its default."""
        kind = "teleost"
        if found := self.nearest("evacuation"):
            kind = found[2].evacuation or kind
            self.library.used.add(found[1])
        value = (*EVACUATION[kind], 1)[EVACUATION_KEYS.index(name)]
        default = Input.model_validate({"prior": value, "source": f"{kind}s, Moustahfid et al. 2009"})
        return self.fetch(name) or self.library.table(f"{self.key}.{name}", name, default)


def terms_of(predator: str, feeding: Feeding, library: Library, notes: list[str]) -> list[Term]:
    """A term for each level of a predator, or one for the whole of it."""
    terms = []
    problems = []
    names: list[str | None] = [*feeding.levels] or [None]
    for level in names:
        chooser = _Chooser(predator, feeding, level, library)
        chooser.choose()
        problems += chooser.problems
        labels = {} if level is None else {key.lower(): v for key, v in feeding.levels[level].labels.items()}
        for label in sorted(RESERVED_LABELS & set(labels)):
            problems.append(f'{chooser.key}.labels: "{label}" has a meaning of its own. Use another word.')
        terms.append(
            Term(chooser.key, {"predator": predator, "level": level or "all"} | labels, chooser.tables)
        )
    if not problems:
        holders: dict[str, Quantities] = {f"predators.{predator}": feeding}
        holders |= {f"predators.{predator}.levels.{name}": level for name, level in feeding.levels.items()}
        for key, holder in holders.items():
            for name in Quantities.model_fields:
                if getattr(holder, name) is not None and f"{key}.{name}" not in library.used:
                    if isinstance(holder, Level) and holder.from_folder:
                        notes.append(Note(key, "{} is not used by this level's method.", name))
                    else:
                        problems.append(f"{key}.{name}: {_why_unused(name)}")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return terms


def _why_unused(name: str) -> str:
    goes_with = {
        "days": "a daily ration",
        "body_mass": 'kleiber, abundance with a ration in "%", or biomass with a ration for one predator',
        "temperature": "stomach_weight or stomachs",
        "energy_density": "energy_need, or kleiber in units of energy",
        "assimilation": "energy_need or kleiber",
    }
    use = f" It goes with {goes_with[name]}." if name in goes_with else ""
    return f"nothing uses it, given the other keys.{use} Remove it, or change the method."


def regressor_of(predator: str, feeding: Feeding, library: Library) -> PriorTable | None:
    """The series of ``regress_on``, if there is one."""
    return _Chooser(predator, feeding, None, library).fetch("regress_on")
