"""Where the rows went: the private list of those set aside, and the stop when too many are faulty."""

import hashlib
from pathlib import Path

from data_contracts.errors import ContractError, InputError
from data_contracts.rules import RULES
from data_contracts.settings import Settings
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import literal, one_row
from pipelines.sources.grid import LINES
from pipelines.storage.private import create_private, private_folder
from pipelines.values import Spells

_LIST_HEADER = b"file,line,reason"
_LOCATED = (
    f"(SELECT row_id >> 36 AS source, row_id % {LINES} AS line, reason FROM (FROM set_aside UNION ALL FROM unstored))"
)


def set_aside_file(settings: Settings, *identity: str | Path) -> Path:
    """One list for each output folder, or set of extracts, written over by its next run."""
    names = "\n".join(str(Path(name).resolve()) for name in identity)
    return private_folder(settings) / f"set-aside-{hashlib.sha256(names.encode()).hexdigest()[:8]}.csv"


def remove_set_aside_lists(settings: Settings) -> None:
    """Only those that `set_aside_file` names, with eight hexadecimal digits."""
    for path in private_folder(settings).glob(f"set-aside-{'[0-9a-f]' * 8}.csv"):
        path.unlink(missing_ok=True)


def write_set_aside(db: Connection, path: Path) -> None:
    """File, line and reason. The line leads to the row, so no value needs to be copied."""
    if not one_row(db, f"SELECT count(*) FROM {_LOCATED}")[0]:
        return path.unlink(missing_ok=True)
    create_private(path)
    db.execute(
        f"COPY (SELECT file, line, reason FROM {_LOCATED} JOIN sources USING (source) ORDER BY source, line) "
        f"TO {literal(path)} (FORMAT csv, HEADER, USE_TMP_FILE false)"
    )


def is_set_aside_list(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.readline(100).strip() == _LIST_HEADER


def list_even_if_empty(path: Path) -> None:
    if not path.exists():
        create_private(path)
        path.write_bytes(_LIST_HEADER + b"\n")


def check_balance(spells: Spells) -> None:
    aside = sum(rows for rule, rows in spells.rows.items() if RULES[rule].action == "set_aside")
    read, used = spells.rows["rows_read"], spells.rows["rows_used"]
    if read != used + aside:
        raise ContractError(f"Of {read:,} rows read, {used:,} are used and {aside:,} set aside. Please report this.")


def _describe_faults(db: Connection, faults: dict[str, int], source: int | None) -> list[str]:
    first = (
        f"SELECT arg_min((file, line), (source, line)) FROM {_LOCATED} JOIN sources USING (source) "
        "WHERE reason = ? AND source = coalesce(?, source)"
    )
    lines = []
    for rule, rows in list(faults.items())[:4]:
        ((place,),) = db.execute(first, [rule, source]).fetchall()
        where = f", first on line {place[1]} of {place[0]}" if place else ""
        lines.append(f"  {rows:,} {rule}{where}. {RULES[rule].meaning} {RULES[rule].remedy}")
    return lines


def _describe_left_out(spells: Spells) -> list[str]:
    """The commonest reason comes first, with its remedy."""
    reasons = [rule for rule in spells.rows if RULES[rule].action == "set_aside" and rule not in spells.faults]
    reasons.sort(key=lambda rule: -spells.rows[rule])
    lines = [f"  {spells.rows[rule]:,} {rule}. {RULES[rule].meaning}" for rule in reasons]
    if lines:
        lines[0] += " Give a later --as-of." if reasons[0] == "after_as_of" else " Check the settings."
    return lines


def stop_if_faulty(
    db: Connection, spells: Spells, most: float, listed_in: Path | None, source: int | None = None
) -> None:
    """`spells` may count the rows of one `source` alone."""
    faults = spells.faults
    used = spells.rows["rows_used"]
    faulty = sum(faults.values())
    if used and faulty <= most * (faulty + used):
        return
    if used:
        lines = [
            f"{faulty:,} of {faulty + used:,} rows ({faulty / (faulty + used):.1%}) are faulty, "
            f"and [extract] max_set_aside allows {100 * most:g}%."
        ]
    elif not spells.rows["rows_read"]:
        raise InputError("There are no usable rows: the extract has a header and nothing else. Export it again.")
    else:
        lines = ["There are no usable rows.", *_describe_left_out(spells)]
    lines += _describe_faults(db, faults, source)
    if listed_in:
        lines.append(f"Each is listed in {listed_in}.")
    unknown = ", ".join(f'"{code}" ({rows:,})' for code, rows in list(spells.codes.unknown.items())[:30])
    raise InputError("\n".join(lines), private=f"Unknown urgency codes: {unknown}" if unknown else "")
