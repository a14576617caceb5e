"""What the stages hand on, in the order in which they are made. No repr shows a patient.

    Records -> Spells -> Counts -> Models -> Advice -> Publication

The first two stand for rows that stay in DuckDB. From `Counts` on, there are only counts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import polars as pl
import pyarrow as pa

from analysis.arrays import Bools, Floats
from analysis.demand import Demand
from data_contracts.errors import first_few
from data_contracts.findings import Caution, Finding, cautions
from data_contracts.names import Group
from data_contracts.rules import RULES
from data_contracts.settings import Settings
from pipelines.runtime.duck import Schema

Role = Literal["stay", "admission", "discharge", "transfer"]
"""What each row of an extract is."""
PLAN_WEEKS = 26
"""Of `bed_plan`: half a year, which is about how far ahead staff are rostered and wards opened."""
OFTEN_FULL = 0.02
"""Of the time. A ward that is full for less turns away too few to change the beds it needs."""
LATELY_DAYS = 56
"""What counts as recent: long enough for a shift to show beyond chance, and shorter than a season."""


@dataclass(frozen=True)
class Frame:
    """An extract that is already in memory."""

    name: str
    rows: pa.Table = field(repr=False)


Extract = str | Path | Frame
"""A path may be that of a file, a folder or a glob."""


@dataclass(frozen=True)
class Fingerprint:
    file: str
    bytes: int
    sha256: str


@dataclass(frozen=True)
class Layout:
    """Which column of an extract is which. Columns are given by position in the header."""

    header: Sequence[str] = field(repr=False)
    role: Role
    fields: Mapping[str, int]
    transfers: tuple[tuple[int, int], ...] = ()
    filters: tuple[tuple[int, list[str], bool], ...] = field(default=(), repr=False)
    """The column, its values, and whether rows that have one are kept."""

    @property
    def used(self) -> list[int]:
        pairs = [column for pair in self.transfers for column in pair]
        return sorted({*self.fields.values(), *pairs, *(column for column, _, _ in self.filters)})


@dataclass(frozen=True)
class Source:
    """An extract as it was understood."""

    number: int
    fingerprint: Fingerprint
    layout: Layout
    date_order: str | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StageResult:
    findings: tuple[Finding, ...] = ()
    """Those of this stage alone."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """Those that this stage gives for publication."""
    seconds: float = 0.0

    @property
    def summary(self) -> str:
        """A few words for the terminal and the log."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary}>"


@dataclass(frozen=True)
class Unsaved:
    """What publishing needs of a run that left the store alone, to add its extracts and to see that it still may."""

    extracts: tuple[Path | Frame, ...]
    stored: frozenset[str]
    """The hashes of the files that the store held."""


@dataclass(frozen=True, repr=False, eq=False)
class Records(StageResult):
    """Rows with typed dates and codes as written, the store's included. Closing them frees their workspace."""

    schema: Schema
    """Holds `records`, the `sources` that they came from, and the `unstored` rows that the store cannot take."""
    sources: tuple[Source, ...]
    """The extracts that had not been read before."""
    inputs: tuple[Fingerprint, ...]
    """Every extract named, whether new or read before."""
    skipped: Mapping[str, int]
    """Lines and files that hold no record, by rule."""
    remarks: tuple[str, ...]
    unsaved: Unsaved | None = None
    """Given where the settings have a store that was only read."""

    @property
    def summary(self) -> str:
        return first_few([mark.file for mark in reversed(self.inputs)], 3) or "the store"

    def close(self) -> None:
        self.schema.space.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@dataclass(frozen=True)
class Codes:
    """What the codes in the records came to. An unknown one may be a patient's value in the wrong column."""

    urgencies: Mapping[str, tuple[str, int]] = field(default_factory=dict, repr=False)
    """Each urgency code's meaning (elective, emergency, ignore or unknown) and its rows up to the as-of date."""
    wards: frozenset[str] = field(default=frozenset(), repr=False)
    patient_types: frozenset[str] = field(default=frozenset(), repr=False)

    @property
    def unknown(self) -> dict[str, int]:
        return {code: rows for code, (meaning, rows) in self.urgencies.items() if meaning == "unknown" and rows}


@dataclass(frozen=True, repr=False, eq=False)
class Spells(StageResult):
    """The records as they were known at the end of one day. They last until their `Records` are closed."""

    schema: Schema
    """Holds `spells`, and `stays` with a row for each stay."""
    as_of: date
    rows: Mapping[str, int]
    """By rule."""
    codes: Codes
    set_aside_list: Path | None = None
    """Given where some row is faulty, and a list was asked for."""

    @property
    def faults(self) -> dict[str, int]:
        """Commonest first."""
        faulty = {rule: rows for rule, rows in self.rows.items() if RULES[rule].remedy}
        return dict(sorted(faulty.items(), key=lambda item: -item[1]))

    @property
    def summary(self) -> str:
        return f"{self.rows.get('rows_used', 0):,} of {self.rows.get('rows_read', 0):,} rows used, up to {self.as_of}"


@dataclass(frozen=True)
class Window:
    """A whole number of weeks that ends on the as-of date. Its arrays have one entry a day."""

    as_of: date
    records_start: date
    """The first day from which the records hold every admission."""
    begins_empty: bool
    """The records lack those who were already in on that day."""
    before_records: Bools
    gaps: Bools
    holidays: Bools
    excluded: Bools
    openings: dict[str, int]
    """For wards that opened during the window, the day on which they did."""
    shut: dict[str, int] = field(default_factory=dict)
    """For wards that have shut, or go by another name, the first day on which they took nobody."""

    @property
    def days(self) -> int:
        return len(self.gaps)

    @property
    def first(self) -> date:
        return self.as_of - timedelta(self.days - 1)

    def dates(self, ahead: int = 0) -> list[date]:
        return [self.first + timedelta(day) for day in range(self.days + ahead)]

    def by_week(self, values: Floats, usable: Bools) -> Floats:
        """Values by day as (week, weekday from Monday, ...), with NaN on the days that are not `usable`."""
        masked = np.where(usable.reshape(-1, *[1] * (values.ndim - 1)), values, np.nan)
        return np.roll(masked.reshape(-1, 7, *values.shape[1:]), self.first.weekday(), axis=1)

    def recorded(self, ward: str | None = None) -> Bools:
        opened = np.arange(self.days) >= self.openings.get(ward or "", 0)
        return opened & ~(self.before_records | self.gaps | self.excluded)

    def usable(self, ward: str | None = None) -> Bools:
        return self.recorded(ward) & ~self.holidays


@dataclass(frozen=True)
class Past:
    """The years that end with the window, from which seasons and trends are learnt."""

    first: date
    known: Bools
    """By day: the records hold all its admissions, and it is no holiday and not excluded."""
    entries: pl.DataFrame
    """Patients who came to each ward, by urgency and date. `counting/sql/entries.sql` has the columns."""

    def by_ward(self, since: date) -> dict[str, pl.DataFrame]:
        lately = self.entries.filter(pl.col("date") >= since)
        return {ward: own for (ward,), own in lately.partition_by("ward", as_dict=True).items()}


@dataclass(frozen=True)
class Fullness:
    """How a ward stood to its beds in the window."""

    share: float
    """Of the hours, or midnights, with no free bed."""
    ceiling: int | None = None
    """The beds at which its census stops, if it does."""
    demand: Mapping[str, Floats] = field(default_factory=dict)
    """By urgency and weekday: those who came, over those who were admitted."""
    hides_more: bool = False
    """It may have turned away more than `demand` says."""
    holds_back: bool = False
    """It takes fewer patients after fuller nights, and no `ceiling` accounts for all of that."""

    @property
    def is_often(self) -> bool:
        return self.holds_back or self.share >= OFTEN_FULL


@dataclass(frozen=True)
class WardCounts:
    clock: Literal["recorded", "usual", "midnight"]
    """Where its times of day come from: the records, the settings, or nowhere."""
    hourly: Floats | None
    """Its recorded census by (day of the window, hour)."""
    closed_nights: Bools
    """By weekday."""
    visits: int
    visits_a_day: float
    """Admissions and transfers in, on the window's usable days."""
    fullness: Fullness | None


@dataclass(frozen=True)
class Labels:
    """The ward and the type under which stays are modelled, where those are not the recorded ones."""

    boarders: pl.DataFrame
    """A `ward` and a `patient_type`, and the `own_ward` whose demand they are."""
    pools: pl.DataFrame
    """The table `type_pools`."""


@dataclass(frozen=True, repr=False, eq=False)
class Counts(StageResult):
    """In these frames `g` is a group's position in `groups`. The scripts in `counting/sql` explain each."""

    window: Window
    groups: tuple[Group, ...]
    admissions: pl.DataFrame
    """The table `counts`."""
    census: pl.DataFrame
    nights: pl.DataFrame
    durations: pl.DataFrame
    stints: pl.DataFrame
    present: pl.DataFrame
    origins: int
    """How many weekly snapshots `present` has."""
    demand_census: pl.DataFrame
    """`census`, with boarded patients on their own wards."""
    times: pl.DataFrame
    past: Past
    wards: Mapping[str, WardCounts]
    labels: Labels

    def window_census(self) -> dict[str, Floats]:
        """Each ward's demand census on the days of the window."""
        return census_by_ward(self.demand_census, self.window)

    @property
    def summary(self) -> str:
        return f"{self.nights['stays'].sum():,} stays in the last {self.window.days // 7} weeks"


def census_by_ward(census: pl.DataFrame, window: Window) -> dict[str, Floats]:
    parts = census.filter(pl.col("date") >= window.first).partition_by("ward", as_dict=True)
    beds = {ward: part["beds"].to_numpy().astype(float) for (ward,), part in parts.items()}
    return {ward: np.pad(values, (window.days - len(values), 0)) for ward, values in beds.items()}


@dataclass(frozen=True)
class WardHistory:
    """What the records show of a ward."""

    census: Floats
    """By (week, weekday from Monday); NaN on days that cannot be used."""
    electives: Floats
    """Elective admissions, likewise."""
    counts: WardCounts | None = None
    hourly: Floats | None = None
    """The mean census by (weekday, hour)."""
    is_shut: bool = False
    census_gap: float | None = None
    """Beds by the model of those admitted, less the mean census."""
    coming: Floats | None = None
    """For each week of `bed_plan`, its load over the window's."""

    def closed_nights(self, cycle_days: int) -> Bools:
        return np.resize(self.counts.closed_nights if self.counts else False, cycle_days)

    @property
    def has_hours(self) -> bool:
        return self.counts is not None and self.counts.clock != "midnight"


@dataclass(frozen=True, repr=False, eq=False)
class Models(StageResult):
    """Each group's demand. Records and scenarios meet here."""

    learnt: tuple[Demand, ...]
    """From the records. Their volumes are still to be set."""
    typed_in: tuple[Demand, ...]
    histories: Mapping[str, WardHistory] = field(default_factory=dict)
    as_of: date | None = None

    @property
    def summary(self) -> str:
        return f"{len(self.learnt) + len(self.typed_in)} groups of ward, type and urgency"


@dataclass(frozen=True, repr=False, eq=False)
class Previous:
    """What an output folder already holds. The tables are as published, with their `run_id`."""

    quota: pl.DataFrame
    ward_status: pl.DataFrame
    history: pl.DataFrame
    manifest: Mapping[str, Any]
    type_pools: pl.DataFrame

    @property
    def run_id(self) -> str | None:
        """The run whose quota is in force."""
        return self.manifest["run_id"] if self.manifest.get("command") == "run" else None

    @property
    def names(self) -> frozenset[str]:
        """The wards and types that have ever had a quota."""
        return frozenset({*self.history["ward"].unique(), *self.history["patient_type"].unique()})


@dataclass(frozen=True, repr=False, eq=False)
class Advice(StageResult):
    """The quota and the beds needed, in `tables`, and what they were planned under."""

    settings: Settings
    as_of: date | None
    follows: str | None
    """The run whose quota was in force."""
    simulated: bool
    wards: tuple[str, ...]
    """Those named for an ad-hoc run, which leaves `latest`, the history, the store and the database alone."""
    wards_shown: frozenset[str] | None
    """In an ad-hoc run: those named, and those that their planned patients reach."""

    @property
    def summary(self) -> str:
        return f"{self.tables['quota']['quota'].sum():,} electives every {self.settings.plan.cycle_days} days"


@dataclass(frozen=True, repr=False, eq=False)
class Publication(StageResult):
    """A whole run: every stage's findings, and every table as it is published. A scenario has no records."""

    run_id: str
    site: str | None
    records: Records | None
    spells: Spells | None
    counts: Counts | None
    models: Models
    advice: Advice
    folder: Path | None = None
    """Where it is, once published."""

    @property
    def command(self) -> str:
        return "run" if self.spells else "plan"

    @property
    def as_of(self) -> date | None:
        return self.spells.as_of if self.spells else None

    @property
    def is_regular(self) -> bool:
        """From records and for every ward: such runs follow on from one another."""
        return self.command == "run" and not self.advice.wards

    @property
    def warnings(self) -> list[Caution]:
        return cautions(self.findings)

    @property
    def timings(self) -> dict[str, float]:
        """Seconds by stage."""
        results = {
            "ingest": self.records,
            "clean": self.spells,
            "count": self.counts,
            "estimate": self.models,
            "optimise": self.advice,
        }
        return {stage: result.seconds for stage, result in results.items() if result}

    @property
    def note(self) -> str:
        return run_note(self.run_id, self.as_of, self.site, self.advice.wards)

    @property
    def summary(self) -> str:
        return str(self.folder) if self.folder else f"{len(self.tables)} tables, all checked"


def run_note(run_id: str, as_of: date | None, site: str | None, wards: Sequence[str]) -> str:
    """What a reader is looking at, for the head of the report and the workbook."""
    sentences = [site] if site else []
    if as_of:
        sentences.append(f"From records up to {as_of:%A} {as_of.day} {as_of:%B %Y}")
    else:
        sentences.append("A what-if from typed-in parameters")
    if wards:
        sentences.append("An ad-hoc run for some wards only")
    return ". ".join([*sentences, f"Run {run_id}."])
