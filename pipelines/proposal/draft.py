"""Drafts the proposed settings, and tries them on the extract."""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field

from data_contracts.errors import InputError
from data_contracts.settings import Settings, parse_settings
from pipelines.counting.window import records_start
from pipelines.ingest.accounting import set_aside_file
from pipelines.ingest.loading import load_extracts
from pipelines.ingest.spells import make_spells
from pipelines.proposal.columns import choose_columns, is_category, transfer_pairs
from pipelines.proposal.profiles import Profile, profile_columns
from pipelines.runtime.duck import Connection
from pipelines.sources.paths import find_files
from pipelines.storage.workspace import one_row, open_workspace

_NOT_A_BED = re.compile(r"emergency dep|^(ed|a&e|seh)$|discharge lounge|waiting room", re.IGNORECASE)
_SAME_END_DAYS = 3
"""The last admission and the last discharge lie within a long weekend of each other if one date cut both off."""
_TABLES = ("extract", "extract.columns", "extract.defaults", "extract.urgency", "extract.wards")


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


@dataclass
class _Draft:
    lines: dict[str, list[str]] = field(default_factory=lambda: {table: [] for table in _TABLES})
    questions: list[str] = field(default_factory=list)

    def add(self, table: str, evidence: str, line: str | None = None) -> None:
        self.lines[table] += [*(f"# {part}" for part in evidence.splitlines()), *filter(None, [line])]

    def ask(self, table: str, question: str, line: str | None = None) -> None:
        self.questions.append(question)
        self.add(table, f"TO DECIDE: {question}", line and f"# {line}")

    def text(self) -> str:
        return "\n".join("\n".join([f"[{table}]", *lines, ""]) for table, lines in self.lines.items() if lines)


def _propose_columns(profiles: list[Profile], draft: _Draft) -> None:
    pairs = transfer_pairs(profiles)
    if pairs:
        listed = "".join(f"  {{ at = {_quoted(at)}, ward = {_quoted(ward)} }},\n" for at, ward in pairs)
        draft.add("extract", "Numbered pairs of a date and a ward.", f"transfers = [\n{listed}]")
    chosen = choose_columns(profiles, {name for pair in pairs for name in pair})
    for name, choice in chosen.items():
        draft.add("extract.columns", choice.evidence, f"{name} = {_quoted(choice.column)}")
    spare = [p for p in profiles if p.name not in {choice.column for choice in chosen.values()}]
    categories = [p for p in spare if is_category(p) and p.filled == p.rows]
    if others := [f"{_quoted(p.name)} ({p.distinct} values)" for p in categories[:6]]:
        draft.add("extract.columns", f"Other columns that could be the patient type: {', '.join(others)}.")
    for name in sorted({"admitted", "discharged"} - set(chosen)):
        dated = ", ".join(_quoted(p.name) for p in spare if p.holds_dates) or "none"
        draft.ask("extract.columns", f"Which column is `{name}`? Columns of dates: {dated}.", f'{name} = "..."')
    if "ward" not in chosen:
        draft.add(
            "extract.defaults",
            "No column names the ward. Unless transfers do, every stay is on this one.",
            'ward = "Hospital"',
        )
    if "urgency" not in chosen:
        question = (
            'No column gives the urgency. Set [extract.defaults] urgency to "elective" or "emergency", or name '
            "its column."
        )
        draft.ask("extract.defaults", question, 'urgency = "elective"')


def _propose_selection(db: Connection, draft: _Draft) -> None:
    last_in, last_out, blank = one_row(
        db,
        "SELECT max(admitted)::DATE, max(discharged)::DATE, count(*) - count(discharged) FROM records "
        "WHERE role <> 'transfer' AND problem IS NULL",
    )
    if not one_row(db, "SELECT count(discharged) FROM stays")[0]:
        return
    start, begins_empty = records_start(db, last_in, None)
    if not blank and not begins_empty and (last_out - last_in).days <= _SAME_END_DAYS:
        evidence = f"Discharges run from {start} to {last_out}, admissions trail in before that, and no stay is open."
        draft.add("extract", evidence, 'selected_by = "discharge"')
    elif begins_empty and (blank or (last_out - last_in).days > _SAME_END_DAYS):
        evidence = f"Nobody is already in on {start}, and stays run on past the last admission."
        draft.add("extract", evidence, 'selected_by = "admission"')


def _try_out(extracts: Sequence[str], draft: _Draft) -> str:
    """Read the extract under the draft, add what that shows, and return the outcome."""
    values = tomllib.loads(draft.text())
    values["extract"]["max_set_aside"] = 1
    settings = parse_settings(values)
    with open_workspace(settings) as space:
        records = load_extracts(space, extracts, settings)
        cleaned = make_spells(records, settings, None, set_aside_file(settings, *extracts))
        if len(orders := {source.date_order for source in records.sources} - {None}) == 1:
            draft.add(
                "extract",
                "Some dates can be read in no other order.",
                f"date_order = {_quoted(orders.pop())}",
            )
        for remark in records.remarks[:1]:
            draft.add("extract", remark, 'encoding = "cp1252"')
        with cleaned.schema.connect(records.schema) as db:
            _propose_selection(db, draft)
            wards = [ward for (ward,) in db.execute("SELECT DISTINCT ward FROM spells ORDER BY ward").fetchall()]
    if units := list(filter(_NOT_A_BED.search, wards)):
        draft.add("extract.wards", "By their names, these hold no inpatient beds.", f"ignore = {_quoted(units)}")
    for meaning in ("elective", "emergency"):
        if codes := {code: rows for code, (found, rows) in cleaned.codes.urgencies.items() if found == meaning}:
            draft.add(
                "extract.urgency",
                f"Usual codes, on {sum(codes.values()):,} rows.",
                f"{meaning} = {_quoted(list(codes))}",
            )
    faulty = sum(cleaned.faults.values())
    read = cleaned.rows["rows_read"]
    too_many = faulty > Settings().extract.max_set_aside * (faulty + cleaned.rows["rows_used"])
    if unknown := cleaned.codes.unknown:
        listed = ", ".join(f"{_quoted(code)} ({rows:,} rows)" for code, rows in list(unknown.items())[:40])
        advice = f"List each unknown code under [extract.urgency] elective, emergency or ignore: {listed}."
        (draft.ask if too_many else draft.add)("extract.urgency", advice)
    elif too_many:
        commonest = next(iter(cleaned.faults))
        draft.ask("extract", f"{faulty:,} rows are faulty, most as {commonest}. `bedquota check` says more.")
    return (
        f"With these settings, {cleaned.rows['stays']:,} stays were read from {read:,} rows, and {faulty:,} "
        "rows were faulty."
    )


def propose_settings(extracts: Sequence[str]) -> tuple[str, list[str]]:
    """The text of a settings file, and the questions in it that the extract cannot answer."""
    with open_workspace(Settings()) as space:
        profiles = profile_columns(space, find_files(extracts))
    draft = _Draft()
    _propose_columns(profiles, draft)
    outcome = "They are not complete: see TO DECIDE."
    if not draft.questions:
        try:
            outcome = _try_out(extracts, draft)
        except InputError as error:
            draft.ask("extract", f"{error}\n{error.private}".strip())
    beds = "# Give a ward its beds to see how many patients it refuses.\n# [wards.NAME]\n# beds = 28\n"
    return f"# Settings proposed by `bedquota init`.\n# {outcome}\n\n{draft.text()}\n{beds}", draft.questions
