"""The commands and their flags. It imports nothing heavy, so that `--help` is quick."""

import argparse
from datetime import date
from importlib.metadata import version
from pathlib import Path


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a date; write it as 2019-12-29') from None


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f'"{text}" is not a whole number above 0')
    return int(text)


def _add_store_actions(store: argparse.ArgumentParser) -> None:
    actions = store.add_subparsers(dest="action", required=True, metavar="ACTION")

    def action(name: str, purpose: str) -> argparse.ArgumentParser:
        added = actions.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        added.add_argument("--config", required=True, metavar="FILE", help="the settings, with a [store] table")
        added.add_argument("--site", metavar="NAME", help="where the settings have several")
        return added

    action("list", "show every load, and every file that was refused")
    undo = action("undo", "take a load out, or do without a file that was refused")
    undo.add_argument("load", nargs="?", metavar="LOAD", help="its number or its file's name (default: the last)")
    reload = action("reload", "read files again under today's settings, even if they were undone or refused")
    reload.add_argument("extracts", nargs="+", metavar="FILE", help="a file, a folder or a glob")
    reload.add_argument("--force", action="store_true", help="take them however they differ from the store")
    erase = action("erase", "delete a patient's stays for good")
    erase.add_argument("--facility", metavar="NAME", help="where ids go by facility, and several have this one")
    whose = erase.add_mutually_exclusive_group(required=True)
    whose.add_argument("--patient", metavar="ID", help="as the extracts write it")
    whose.add_argument("--stay", metavar="ID", help="one stay, where the extracts have no patient id")
    prune = action("prune", "delete old stays for good")
    prune.add_argument("--before", required=True, type=_date, metavar="DATE", help="those that ended before this day")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bedquota",
        description="Weekday quotas for elective admissions that level a hospital's bed demand.",
        epilog="Exit status: 0 done, 2 the input or settings are at fault, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"bedquota {version('bedquota')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, extracts: bool = False, out: bool = False) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if extracts:
            added.add_argument(
                "extracts",
                nargs="*",
                metavar="EXTRACT",
                help="a CSV, Parquet or xlsx file, a folder or a glob",
            )
            added.add_argument("--config", metavar="FILE", help="the settings, in TOML")
            added.add_argument(
                "--as-of",
                type=_date,
                metavar="DATE",
                help="see nothing after this day (default: the last complete day in the records)",
            )
        if out:
            added.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to publish in")
        return added

    demo = command("demo", "make up a hospital's extract and run on it")
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("demo"),
        metavar="DIR",
        help="the folder to publish in (default: demo)",
    )
    init = command("init", "propose settings for an extract, with the evidence for each")
    init.add_argument("extracts", nargs="+", metavar="EXTRACT", help="the file, or the files of one export")
    init.add_argument(
        "--out",
        type=Path,
        default=Path("bedquota.toml"),
        metavar="FILE",
        help="where to save them, unless it exists (default: bedquota.toml)",
    )
    check = command("check", "read extracts and say what was understood", extracts=True)
    check.add_argument("--spells", type=Path, metavar="FILE", help="write the cleaned spells to this CSV file")
    run = command(
        "run", "publish the quota, the beds needed and the open slots, from extracts", extracts=True, out=True
    )
    run.add_argument(
        "--ward",
        action="append",
        metavar="NAME",
        help="plan only this ward, and leave latest alone; may be repeated",
    )
    run.add_argument(
        "--retry", action="store_true", help="wait for and retry passing faults, as the nightly schedule does"
    )
    run.add_argument(
        "--confirm",
        action="store_true",
        help="publish even if the store is new, or the records have collapsed or end earlier; accept fewer bookings",
    )
    run.add_argument(
        "--what-if",
        metavar="FILE",
        help="settings to try over the site's, beside the quota in force; leaves latest alone",
    )
    for each in (check, run):
        each.add_argument(
            "--bookings",
            action="append",
            metavar="FILE",
            help="the booked electives: ward, patient_type, planned_date and perhaps stay_id; may be repeated",
        )
    approve = command("approve", "put a proposed quota in force, or put an earlier one back", out=True)
    approve.add_argument("--ward", action="append", metavar="NAME", help="only this ward's; may be repeated")
    which = approve.add_mutually_exclusive_group()
    which.add_argument("--back", action="store_true", help="the quota that was in force before the last change")
    which.add_argument("--run", metavar="ID", help="the quota of this run, as the report and quota_history name it")
    plan = command("plan", "answer a what-if from typed-in parameters", out=True)
    plan.add_argument("scenario", metavar="SCENARIO", help="settings in TOML, with routes and stays")
    backtest = command("backtest", "test the models on the site's own history", extracts=True, out=True)
    backtest.add_argument("--from", dest="start", type=_date, metavar="DATE", help="learn from nothing before this day")
    backtest.add_argument(
        "--origins",
        type=_positive,
        default=26,
        metavar="N",
        help="forecast from at most this many Sundays (default: 26)",
    )
    serve = command("serve", "run every night, by the schedule in the settings")
    serve.add_argument("--config", required=True, metavar="FILE", help="the settings, with a [nightly] table")
    status = command("status", "show the last run; exit 1 if it failed, is old, or needs attention")
    status.add_argument("--config", metavar="FILE", help="the settings, with a [nightly] table")
    status.add_argument("--out", type=Path, metavar="DIR", help="the folder to look in")
    _add_store_actions(command("store", "look after the store: list, undo, reload, erase or prune"))
    for each in (run, plan):
        each.add_argument("--simulate", action="store_true", help="check the formulas by simulation")
    return parser
