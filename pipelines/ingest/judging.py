"""Judges each file by itself, against what the store knows, before anything is committed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import chain
from pathlib import Path

from data_contracts.errors import BedquotaError, InputError
from data_contracts.rules import RULES
from data_contracts.settings import Settings
from pipelines.ingest import suspicions
from pipelines.ingest.accounting import check_balance, stop_if_faulty, write_set_aside
from pipelines.ingest.as_of import ANY_DAY, last_complete_day
from pipelines.ingest.cleaning import clean, unclear_versions
from pipelines.ingest.faults import DoubtError, Faults, UnsettledError
from pipelines.ingest.file_order import in_order
from pipelines.ingest.ids_as_names import ids_as_names
from pipelines.ingest.snapshots import sweeping_snapshots
from pipelines.ingest.standing import find_touched, outrank_records
from pipelines.runtime.duck import Connection, Schema
from pipelines.storage.store import StoreContents, write_sources
from pipelines.storage.workspace import new_schema
from pipelines.validation.checkpoint import broken_by_spells, rules_for_each_spell
from pipelines.values import Load, Spells

_FEW_FAULTS = 5
"""A night's file is short, so this many faulty rows among sound ones never refuse it."""
_FEW_FAULTS_ALONE = 2
"""A quiet night's file may hold only a row or two, so this many never refuse it even with no sound row beside them."""
_QUIET_DAYS = timedelta(2)
"""A ward may discharge patients for a weekend after its last admission."""
_ORPHANS = ("discharge_without_admission", "transfer_without_admission")


@dataclass(frozen=True)
class Verdict:
    kept: list[Load]
    """The new loads that passed."""
    loads: list[Load]
    """Those with the stored ones, in their places."""
    rows: dict[str, int]
    """The kept files' rows, by rule."""


def _ahead_of_admissions(new: list[Load], placed: list[Load]) -> list[Load]:
    """Files of discharges or transfers whose admissions may be on their way, since no file of those is as recent."""
    admitting = [load for load in placed if load.role in ("stay", "admission", "event") and not load.is_undone]
    last = max(filter(None, (load.last_day for load in admitting)), default=None)
    if last is None:
        return []
    return [load for load in new if load.sure_day and load.sure_day > last + _QUIET_DAYS]


@dataclass(frozen=True)
class Judge:
    db: Connection
    schema: Schema
    stored: StoreContents
    settings: Settings
    listing: Path | None
    """Where to list the rows set aside, if a file is refused for them."""
    is_forced: bool
    """The analyst has said that the files are right, however they differ from the store."""
    may_add_wards: bool

    @cached_property
    def _stored_urgencies(self) -> list[str]:
        listed = "SELECT DISTINCT urgency FROM store.records WHERE urgency IS NOT NULL AND problem IS NULL"
        return [code for (code,) in self.db.execute(listed).fetchall()]

    def _unlike_the_store(self, loads: list[Load], names: suspicions.Names) -> dict[int, BedquotaError]:
        db = self.db
        known = {load.source for load in self.stored.loads}
        new = [load for load in loads if load.source not in known]  # One that is read again may rightly change names.
        found = dict(
            chain(
                () if self.may_add_wards else suspicions.unknown_wards(db, new, names, self.settings),
                suspicions.blank_names(db, new, names),
                suspicions.free_text_as_names(db, new, names),
            )
        )
        if not found and len(self.stored.kept) + len(loads) > 1:
            newest = max(filter(None, (load.sure_day for load in self.stored.kept)), default=None)
            found = dict(suspicions.changed_stays(db, loads, newest, self.settings.extract.later_rows == "add"))
        return {source: DoubtError(reason) for source, reason in found.items()}

    def _rows_by_file(self) -> dict[int, Counter[str]]:
        """Those set aside, by rule. A row that another file replaces still counts if it has a fault of its own."""
        # Whether a stay is open for too long depends on its ward's other stays, which only a first load has in view.
        not_yet_judged = ["after_as_of", "open_too_long"] if self.stored.kept else ["after_as_of"]
        rows: dict[int, Counter[str]] = defaultdict(Counter)
        for source, reason, count in self.db.execute(
            "SELECT source, CASE WHEN reason = 'replaced_by_later_file' THEN replace(coalesce(problem, reason), "
            "'cancelled_event', 'cancelled') ELSE reason END AS rule, count(*) FROM loaded JOIN set_aside "
            "ON row_id = row_id(source, line) WHERE NOT list_contains(?, rule) GROUP BY ALL ORDER BY ALL",
            [not_yet_judged],
        ).fetchall():
            rows[source][reason] = count
        return rows

    def _own_fault(self, load: Load, aside: Counter[str], cleaned: Spells, is_alone: bool) -> BedquotaError | None:
        if error := ids_as_names(self.db, load.source):
            return error
        sound = load.n - aside.total() + aside["replaced_by_later_file"] + aside["withdrawn"]
        own = replace(cleaned, rows={"rows_read": load.n, "rows_used": sound, **aside})
        faulty = sum(own.faults.values())
        is_mostly_ids = 2 * aside["id_as_name"] > load.n
        is_more_than_slips = faulty > (_FEW_FAULTS if sound else _FEW_FAULTS_ALONE)
        is_flawed_first_load = is_alone and (faulty or not load.n)
        if is_flawed_first_load or is_mostly_ids or is_more_than_slips:
            try:
                stop_if_faulty(self.db, own, self.settings.extract.max_set_aside, self.listing, load.source)
            except InputError as error:
                is_early = any(aside[rule] for rule in _ORPHANS)
                return UnsettledError(str(error), private=error.private) if is_early else error
        return None

    def _against_site_suites(self, loads: list[Load]) -> dict[int, BedquotaError]:
        """After the commit, one spell that broke such a rule would fail every later night."""
        faults: dict[int, BedquotaError] = {}
        rules = rules_for_each_spell(self.settings)
        for load in loads if rules else ():
            own = new_schema(self.schema.space, "judged")
            self.db.execute(f"CREATE TABLE {own.name}.spells AS FROM spells WHERE row_id >> 36 = {load.source}")
            if broken := broken_by_spells(own, rules):
                faults[load.source] = UnsettledError(f"Its spells fail the site's own checks. {' '.join(broken)}")
            own.drop()
        return faults

    def _cleaned(self, loads: list[Load]) -> Spells:
        days = [last_complete_day(self.db, self.settings.extract.selected_by), *(load.sure_day for load in loads)]
        last = max(filter(None, days), default=None)
        cleaned = clean(
            self.db, self.schema, self.settings, last + timedelta(1) if last else ANY_DAY, self._stored_urgencies
        )
        check_balance(cleaned)
        return cleaned

    def _view_with_store(self, loads: list[Load]) -> None:
        """Only the stored rows of the files' own stays are looked at, so the cost follows their size."""
        numbers = [load.source for load in loads]
        find_touched(self.db, loads, ())
        self.db.execute("CREATE OR REPLACE TABLE in_force AS FROM store.records WHERE stay_id IN (FROM touched)")
        self.db.execute(
            "CREATE OR REPLACE VIEW records AS FROM loaded UNION ALL FROM in_force "
            f"WHERE NOT list_contains({numbers}, source)"
        )

    def _try(self, loads: list[Load], names: suspicions.Names, listed: bool) -> Verdict | dict[int, BedquotaError]:
        """The verdict if all are sound, and otherwise the faults of some."""
        db = self.db
        self._view_with_store(loads)
        if not self.is_forced and (faults := self._unlike_the_store(loads, names)):
            return faults
        placed = in_order(self.stored.loads, loads)
        write_sources(db, placed)
        outrank_records(db)
        cleaned = self._cleaned(loads)
        aside = self._rows_by_file()
        for load in _ahead_of_admissions(loads, placed):
            for rule in _ORPHANS:
                del aside[load.source][rule]
        is_alone = not self.stored.kept and len(loads) == 1
        own = {load.source: self._own_fault(load, aside[load.source], cleaned, is_alone) for load in loads}
        if faults := {source: error for source, error in own.items() if error}:
            if self.listing and not listed:
                write_set_aside(db, self.listing)
            return faults
        if not self.is_forced and (sweeping := dict(sweeping_snapshots(db, loads))):
            return {source: DoubtError(reason) for source, reason in sweeping.items()}
        if (unclear := unclear_versions(db, self.settings)) and (sources := set(unclear.sources) & set(own)):
            return dict.fromkeys(sources, unclear.error)
        if faults := self._against_site_suites(loads):
            return faults
        total = sum(aside.values(), Counter[str]())
        read = sum(load.n for load in loads)
        rows = {"rows_read": read, "rows_used": read - total.total()}
        rows |= {rule: total[rule] for rule in RULES if total[rule]}
        spoilt = {"faulty_corrections": cleaned.rows.get("faulty_corrections", 0)}
        return Verdict([load for load in placed if load.source in own], placed, rows | spoilt)

    def verdict(self, new: Sequence[Load], faults: Faults) -> Verdict:
        """Files that fail are added to `faults`, and their rows leave the table `loaded`."""
        names = {} if self.is_forced else suspicions.stored_names(self.db)
        known = {load.source for load in self.stored.loads}
        suspicions.mark_numbers_as_ids(self.db, [load for load in new if load.source not in known], names)
        listed = False
        while loads := [load for load in new if load.source not in faults]:
            outcome = self._try(loads, names, listed)
            if isinstance(outcome, Verdict):
                return outcome
            listed |= not all(isinstance(error, DoubtError) for error in outcome.values())
            faults.update(outcome)
            self.db.execute("DELETE FROM loaded WHERE list_contains(?, source)", [list(outcome)])
        write_sources(self.db, self.stored.loads)
        return Verdict([], list(self.stored.loads), {})
