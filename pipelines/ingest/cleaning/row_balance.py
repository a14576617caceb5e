"""Where the rows went: each is used or set aside, and a run stops when too many are faulty."""

from collections.abc import Mapping
from pathlib import Path

from data_contracts.errors import ContractError, InputError
from data_contracts.rules import RULES
from pipelines.ingest.cleaning.set_aside_list import ROWS_SET_ASIDE
from pipelines.runtime.duck import Connection
from pipelines.values import Cleaned


def check_balance(by_rule: Mapping[str, int]) -> None:
    """Raise `ContractError` unless every row that was read is either used or set aside."""
    aside = sum(rows for rule, rows in by_rule.items() if RULES[rule].action == "set_aside")
    read, used = by_rule["rows_read"], by_rule["rows_used"]
    if read != used + aside:
        raise ContractError(f"Of {read:,} rows read, {used:,} are used and {aside:,} set aside. Please report this.")


def _describe_faults(db: Connection, faults: dict[str, int], source: int | None) -> list[str]:
    first = (
        f"SELECT arg_min((file, line), (source, line)) FROM {ROWS_SET_ASIDE} JOIN sources USING (source) "
        "WHERE reason = ? AND source = coalesce(?, source)"
    )
    lines = []
    for rule, rows in list(faults.items())[:4]:
        ((place,),) = db.execute(first, [rule, source]).fetchall()
        where = f", first on line {place[1]} of {place[0]}" if place else ""
        lines.append(f"  {rows:,} {rule}{where}. {RULES[rule].meaning} {RULES[rule].remedy}")
    return lines


def _describe_left_out(cleaned: Cleaned) -> list[str]:
    """Lines that say why rows were set aside. The commonest reason comes first, with its remedy."""
    reasons = [rule for rule in cleaned.rows if RULES[rule].action == "set_aside" and rule not in cleaned.faults]
    reasons.sort(key=lambda rule: -cleaned.rows[rule])
    lines = [f"  {cleaned.rows[rule]:,} {rule}. {RULES[rule].meaning}" for rule in reasons]
    if lines:
        lines[0] += " Give a later --as-of." if reasons[0] == "after_as_of" else " Check the settings."
    return lines


def stop_if_faulty(
    db: Connection, cleaned: Cleaned, most: float, listed_in: Path | None, source: int | None = None
) -> None:
    """Raise `InputError` if over the share `most` of the rows are faulty. `cleaned` may count one `source` alone."""
    faults = cleaned.faults
    used = cleaned.rows["rows_used"]
    faulty = sum(faults.values())
    if used and faulty <= most * (faulty + used):
        return
    if used:
        lines = [
            f"{faulty:,} of {faulty + used:,} rows ({faulty / (faulty + used):.1%}) are faulty, "
            f"and [extract] max_set_aside allows {100 * most:g}%."
        ]
    elif not cleaned.rows["rows_read"]:
        raise InputError("There are no usable rows: the extract has a header and nothing else. Export it again.")
    else:
        lines = ["There are no usable rows.", *_describe_left_out(cleaned)]
    lines += _describe_faults(db, faults, source)
    if listed_in:
        lines.append(f"Each is listed in {listed_in}.")
    unknown = ", ".join(f'"{code}" ({rows:,})' for code, rows in list(cleaned.codes.unknown.items())[:30])
    raise InputError("\n".join(lines), private=f"Unknown urgency codes: {unknown}" if unknown else "")
