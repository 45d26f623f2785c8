"""The options of a projection and of a closed loop. This is the only place that lists them.

To add one, add a field here, and run ``docs/make_reference.py``. One that is added to :class:`Assumptions` is also
an attribute of the simulators' ``Future``, and a key of an operating model.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from pathlib import Path

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.options import Options, option, require_number, require_switch

HELD = ("recent", "long_term")
"""The bases on which M2 is held at its mean over some years."""
RESPONSIVE = "responsive"
BASES = (*HELD, RESPONSIVE)
RESPONSES = ("holling_2", "holling_3")
PREDATION = (RESPONSIVE, "m2_held", "m2_process", "consumption_held", "functional_response", *RESPONSES)
MAX_F = 3.0
AUTOCORRELATION = 0.7
"""Of the short cut's error. It is assumed: one fit cannot say how its successors' errors will follow each other."""
CONSTANT_M = "constant_m"

type Amount = float | str
"""A number, or a reference point as in "75% of fmsy"."""
type ByYear = Amount | Sequence[Amount]
type Alternatives = ByYear | Sequence[ByYear] | Mapping[str, ByYear]
type ByFleet = Mapping[str, ByYear]
type Changes = Mapping[str, object]
"""Dotted keys of an assessment, with their new values."""


@dataclass(frozen=True, kw_only=True)
class Assumptions(Options):
    """How the stock and its predators behave in the years to come."""

    predation: str | None = option(
        default=None,
        meaning="What predators do: `responsive`, `m2_held`, `m2_process`, `consumption_held`, "
        "`functional_response`, `holling_2` or `holling_3`. The default is `responsive`, or in format 1 `m2_held`.",
        choices=PREDATION,
    )
    predation_basis: str | None = option(
        default=None,
        meaning="Whether the predators' `recent` or `long_term` level goes on. The default is `recent`, unless a "
        "level is held and `m2_basis` is `long_term`.",
        choices=HELD,
    )
    diet_response: float | None = option(
        default=None,
        meaning="A diet response from 0 to 5, in place of the fitted ones. With 0 the diet is fixed.",
        within=(0, 5),
    )
    predator_growth: float | Mapping[str, float] | None = option(
        default=None,
        meaning="The yearly growth in the predators' numbers as a fraction, for all of them or by name.",
        flag="by_name",
        example="seals=0.05,tuna=-0.02",
    )
    predator_abundance: ByYear | Mapping[str, ByYear] | None = option(
        default=None,
        meaning="The predators' numbers relative to now, as one number or one for each year, for all of them or "
        "by name.",
        flag="by_name",
        example="seals=1.1:1.2:1.3",
    )
    half_saturation: float | str | None = option(
        default=None,
        meaning="The half-saturation biomass of `holling_2` or `holling_3`, in tonnes or as a prior.",
        flag="text",
    )
    recruitment: str | None = option(
        default=None,
        meaning="Where recruits come from: the fitted `model`, a `hockey_stick`, or a `resample` of each draw's own "
        "estimates. The default is `model` if the fit has a stock-recruit curve, and `hockey_stick` if not.",
        choices=("model", "resample", "hockey_stick"),
    )
    recruitment_years: int | Sequence[int] | None = option(
        default=None,
        meaning="The years to resample recruits from: a number of final years, or the first and the last. The "
        "default is all.",
        flag="path",
        example="2011:2022",
    )
    recruitment_multiple: float = option(
        default=1.0, meaning="A factor on the recruits of every year to come.", within=(0.01, 100)
    )
    biology: str = option(
        default="mean",
        meaning="Whether biology and selectivity are the `mean` of past years, or a `resample` of them.",
        choices=("mean", "resample"),
    )
    forecast_years: int | Sequence[int] | None = option(
        default=None,
        meaning="The years whose biology and selectivity the future starts with: a number of final years, or the "
        "first and the last. The default is that of the reference points, which is 3.",
        flag="path",
        example="2020:2022",
    )
    compensation: Mapping[str, object] | None = option(
        default=None,
        meaning="Density-dependent relations for `first_weight`, `growth`, `maturity`, `m2` and `recruitment`.",
        flag="file",
        example="relations.toml",
    )
    process_error: bool = option(default=True, meaning="Whether the future has random errors.", flag=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_switch(self.process_error, "process_error")
        if self.diet_response is not None and self.predation not in (None, RESPONSIVE):
            raise InputError('diet_response: only predation = "responsive" uses it. Set that, or remove it.')
        if (self.predation in RESPONSES) != (self.half_saturation is not None):
            raise InputError(
                'predation = "holling_2" or "holling_3" and half_saturation (tonnes, or a prior) go '
                "together. Give both, or neither."
            )
        if self.recruitment_years is not None and self.recruitment != "resample":
            raise InputError(
                'recruitment_years: only recruitment = "resample" uses it. Set that, or remove it.'
            )


@dataclass(frozen=True, kw_only=True)
class SharedOptions(Options):
    """Those that a projection and a closed loop both take."""

    m2_basis: str | None = option(
        default=None,
        meaning="The basis of the reference points: `responsive`, `recent` or `long_term`. The default is "
        "`responsive`, or in format 1 `recent`.",
        choices=BASES,
    )
    reference_points: object = option(
        default=None,
        meaning="What `reference_points()` gave, or a dict of keys that replace those of the file's "
        "`[reference_points]`.",
        flag=None,
    )
    max_f: float = option(default=MAX_F, meaning="The cap on F, per year, when a catch cannot be taken.")
    seed: int | None = option(
        default=None, meaning="Makes the result repeatable. The default is the fit's own."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.max_f, Real) or not 0 < self.max_f <= 100:
            raise InputError(f"max_f: {self.max_f!r} cannot be used. Give an F above 0 and at most 100.")


@dataclass(frozen=True)
class ProjectionOptions(SharedOptions, Assumptions):
    catch: Alternatives | None = option(
        default=None,
        meaning="Options of catch, in tonnes a year.",
        flag="list",
        example="0,2000,1000:2000:3000",
    )
    _: KW_ONLY
    f: Alternatives | None = option(
        default=None,
        meaning="Options of F, per year. Each is a number, `status_quo`, `recent_mean`, or a reference point as in "
        "`75% of fmsy`.",
        flag="list",
        example='"0.2,status_quo,75% of fmsy"',
    )
    rule: object = option(
        default=None,
        meaning="Options that are harvest rules: each a `HockeyStick` or an `Escapement`.",
        flag=None,
    )
    catch_by_fleet: ByFleet | Sequence[ByFleet] | Mapping[str, ByFleet] | None = option(
        default=None,
        meaning="Options of catch in tonnes a year, by the name of each fleet.",
        flag="each_by_name",
        example="north=3000,south=1000",
    )
    years: int | None = option(
        default=None, meaning="How many years the options cover. The default is 3, or the length of a path."
    )
    interim: Mapping[str, ByYear | ByFleet] | None = option(
        default=None,
        meaning='What is taken before the options start: `{"catch": 4000}` in tonnes, or `{"f": "status_quo"}`. It '
        "starts in the year after the last catch, even if a survey carries the assessment into that year.",
        flag=None,
    )
    risk: float | None = option(
        default=None,
        meaning="Also find the largest constant catch with this chance of ending below the limit.",
        example="0.05",
    )
    f_cap: float | None = option(
        default=None,
        meaning="With `risk`: the highest median F, per year, of that catch.",
        within=(0.001, 100),
    )

    def __post_init__(self) -> None:
        limits.require_modest(vars(self))
        super().__post_init__()
        years = self.years
        is_whole = isinstance(years, Integral) and not isinstance(years, bool)
        if years is not None and not (is_whole and 1 <= years <= limits.YEARS):
            raise InputError(f"years: {years!r:.40} cannot be used. Give how many, from 1 to {limits.YEARS}.")
        if self.risk is not None and not (isinstance(self.risk, Real) and 0 < self.risk < 1):
            raise InputError(f"risk: {self.risk!r} is not between 0 and 1. For 5%, write 0.05.")
        if self.f_cap is not None and self.risk is None:
            raise InputError("f_cap: it caps the largest catch at a risk. Give risk too, or remove it.")


@dataclass(frozen=True)
class StudyOptions(SharedOptions):
    """Those of a closed loop that decide its result, and so can stand in its file."""

    rules: Mapping[str, object] | None = option(
        default=None,
        meaning="The rules by name. Each is an F, a `Catch`, a `HockeyStick`, an `Escapement`, a function of what "
        "managers know, or one of those in a `Procedure`. The default is six standard rules.",
        flag=None,
    )
    years: int = option(default=30, meaning="How many years each replicate runs.", within=(1, limits.YEARS))
    replicates: int = option(
        default=1000,
        meaning="How many futures are run, each from one posterior draw.",
        within=(1, limits.DRAWS),
    )
    _: KW_ONLY
    operating_models: Mapping[str, object] | None = option(
        default=None,
        meaning="More operating models, by name. Each is another fit, or a projection's assumptions such as "
        '`{"recruitment_multiple": 0.5}`.',
        flag=None,
    )
    standard_models: bool = option(
        default=True,
        meaning="Whether to run the standard operating models: the fit's own, a fixed diet, and growing predators.",
        flag=None,
    )
    lag: int = option(
        default=1,
        meaning="The years from the last data to the quota. With 0, managers see the year itself.",
        flag=None,
    )
    assessment: str = option(
        default="short_cut",
        meaning="What managers know: `short_cut` adds an error to the true stock, and `refit` simulates data and "
        "assesses them.",
        choices=("short_cut", "refit"),
    )
    assessment_sd: float | None = option(
        default=None,
        meaning="The log-sd of the short cut's error. The default is the sd of log SSB in the fit's last year.",
        within=(0, 2),
        flag=None,
    )
    assessment_autocorrelation: float | None = option(
        default=None,
        meaning=f"That error's correlation from year to year. The default is {AUTOCORRELATION}, which is assumed.",
        within=(-0.99, 0.99),
        flag=None,
    )
    assessment_bias: float | None = option(
        default=None,
        meaning="That error's bias, as a fraction of the true stock. The default is 0.",
        within=(-0.99, 5),
        flag=None,
    )
    assessment_changes: Changes | str | None = option(
        default=None,
        meaning=f"How refits differ from the fit: the changes that `Assessment.replace` takes, or `{CONSTANT_M}`.",
        flag=None,
    )
    scored_years: int | None = option(
        default=None, meaning="The number of final years that the table describes. The default is all."
    )
    risk: float | None = option(
        default=None,
        meaning="Also find each rule's largest target F that keeps to this risk.",
        within=(0, 0.999),
        example="0.05",
    )
    risk_measure: str = option(
        default="risk_max",
        meaning="The measure of that risk: `risk_mean`, `risk_any` or `risk_max`, which are ICES's Prob1, Prob2 and "
        "Prob3.",
        choices=("risk_mean", "risk_any", "risk_max"),
        flag=None,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scored_years is not None:
            require_number(self.scored_years, "scored_years", 1, self.years, whole=True)
        if self.seed is not None:
            require_number(self.seed, "seed", 0, 2**62, whole=True)
        require_switch(self.standard_models, "standard_models")
        for key in ("assessment_sd", "assessment_autocorrelation", "assessment_bias"):
            if self.assessment == "refit" and getattr(self, key) is not None:
                raise InputError(f"{key}: refits make their own errors. Remove it, or use the short cut.")


@dataclass(frozen=True, kw_only=True)
class WorkOptions(Options):
    """Where the trials of a closed loop run."""

    executor: Executor | None = option(
        default=None, meaning="Any executor of `concurrent.futures`, to run the trials on.", flag=None
    )
    folder: str | Path | None = option(
        default=None, meaning="Where to keep each finished trial, so that a rerun resumes.", flag=None
    )
    progress: bool = option(default=True, meaning="Whether to print a line for each trial.", flag=None)


@dataclass(frozen=True)
class EvaluationOptions(StudyOptions, WorkOptions):
    pass
