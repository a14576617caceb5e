"""`bedquota check`: read and validate extracts, and say what was understood. It changes no store."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.extract import StoreSettings
from pipelines import terminal
from pipelines.counting.stage import count
from pipelines.findings import Findings
from pipelines.ingest.accounting import write_spells
from pipelines.ingest.names import check_names
from pipelines.ingest.records import Source
from pipelines.ingest.stage import ingest
from pipelines.validation.contracts import check_stage
from pipelines.workspace import Connection, one_row, open_workspace, private_folder

_MOST_LISTED = 40
_ROLES = {"stay": "stays", "admission": "admissions", "discharge": "discharges", "transfer": "transfers"}
_ORDERS = {"dmy": ", dates day first", "mdy": ", dates month first", "ymd": ", dates year first", None: ""}


def _show_sources(sources: Sequence[Source]) -> None:
    alike: dict[tuple, list[str]] = {}
    for source in sources:
        layout = source.layout
        columns = tuple((field, layout.header[at]) for field, at in layout.fields.items())
        columns += tuple(("transfer", f"{layout.header[at]}, {layout.header[to]}") for at, to in layout.transfers)
        alike.setdefault((layout.role, source.date_order, columns), []).append(source.fingerprint.file)
    for (role, order, columns), files in alike.items():
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        terminal.say(f"{files[0]}{others}: {_ROLES[role]}{_ORDERS[order]}", "bold")
        terminal.show_table(["Field", "Column"], columns, left=(0, 1))
        terminal.say()


def _show_groups(db: Connection) -> None:
    groups = db.execute(
        "SELECT ward, patient_type, urgency, format('{:,}', count(*)), count(*) - count(discharged), "
        "coalesce(format('{:.1f}', avg(discharged::DATE - admitted::DATE)), '') FROM stays "
        "GROUP BY ALL ORDER BY count(*) DESC, 1, 2, 3"
    ).fetchall()
    header = ["Admitting ward", "Type", "Urgency", "Stays", "Open", "Nights"]
    terminal.show_table(header, sorted(groups[:_MOST_LISTED]), left=(0, 1, 2))
    if len(groups) > _MOST_LISTED:
        terminal.say(f"and {len(groups) - _MOST_LISTED} smaller groups")


def check(extracts: Sequence[str], settings: Settings, as_of: date | None, spells: Path | None) -> None:
    findings, stored = Findings(), settings.store.path is not None
    if extracts or settings.extract.query:  # They are shown by themselves, under their own ids.
        extract = settings.extract.model_copy(update={"private_folder": private_folder(settings)})
        settings = settings.model_copy(update={"store": StoreSettings(), "extract": extract})
    with open_workspace(settings) as space:
        ingested = ingest(space, extracts, settings, as_of, findings)
        check_stage("spells", space.db, findings)
        try:  # For its counts of feed gaps and of days left out.
            count(space.db, settings, ingested.cleaned.as_of, findings)
        except InputError as error:
            findings.warn("too_little", f"These records alone are too few to plan from. {error}")
        _show_sources(ingested.loaded.sources)
        if codes := [
            (code, meaning, f"{rows:,}") for code, (meaning, rows) in ingested.cleaned.codes.urgencies.items()
        ]:
            terminal.show_table(["Urgency code", "Read as", "Rows"], codes[: 2 * _MOST_LISTED], left=(0, 1))
            terminal.say()
        _show_groups(space.db)
        terminal.say()
        counted = [(row["check"], f"{row['rows']:,}", row["action"], row["detail"]) for row in findings.quality]
        terminal.show_table(["Check", "Rows", "Action", "Meaning"], counted, left=(0, 2, 3))
        terminal.show_warnings(findings.warnings)
        if not stored:  # One night's file need not hold every ward.
            check_names(space.db, settings)
        (first,) = one_row(space.db, "SELECT min(admitted)::DATE FROM stays")
        terminal.say(f"\nThe records are usable. They run from {first} to {ingested.cleaned.as_of}.")
        if ingested.set_aside_list:
            terminal.say(f"Rows set aside are listed in {ingested.set_aside_list}")
        if spells:
            if spells.exists() and any(Path(extract).is_file() and spells.samefile(extract) for extract in extracts):
                raise InputError(f"--spells would overwrite the extract {spells}. Give another name.")
            write_spells(space.db, spells)
            terminal.say(f"The cleaned spells, which are patient data, are in {spells}")
