"""How the last run ended, for people and for monitoring."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from data_contracts.errors import BedquotaError
from data_contracts.settings.operation import NightlySettings
from pipelines import terminal
from pipelines.failures import without_values
from pipelines.findings import GRAVE, Findings
from pipelines.publishing.folders import LOCK, read_manifest

_RECORD = ".last-run.json"


def record(out: Path, state: str, message: str = "") -> None:
    """On a full disk the record is lost, and the age of `latest` still tells."""
    draft = out / f"{_RECORD}.new"
    with suppress(OSError):
        at = datetime.now(UTC).isoformat(timespec="seconds")
        draft.write_text(json.dumps({"state": state, "at": at, "message": message}), encoding="utf-8")
        draft.replace(out / _RECORD)


@contextmanager
def recording(out: Path, wanted: bool) -> Iterator[None]:
    """Note in the output folder that a run has begun, and then how it ended."""
    note = record if wanted else lambda *_: None
    note(out, "running", "")
    try:
        with without_values():
            yield
    except BedquotaError as error:
        note(out, "failed", str(error))
        raise
    note(out, "published", "")


def warn_if_stale(as_of: date, settings: NightlySettings, findings: Findings) -> None:
    if (date.today() - as_of).days > settings.stale_days:
        findings.warn("stale_extract", f"The records end on {as_of}. If they should be newer, check the export.")


def _last_attempt(out: Path) -> str | None:
    """What is wrong with it, if anything."""
    if not (out / _RECORD).exists():
        return None
    attempt = json.loads((out / _RECORD).read_text(encoding="utf-8"))
    if attempt["state"] == "failed":
        return f"The last run failed at {attempt['at']}: {attempt['message']}"
    if attempt["state"] == "running":
        try:
            with FileLock(out / LOCK, timeout=0):
                return f"The run begun at {attempt['at']} was stopped before it ended."
        except (Timeout, PermissionError):
            terminal.say(f"A run has been going since {attempt['at']}.")
    return None


def _status_of_sites(out: Path, settings: NightlySettings) -> int:
    if problem := _last_attempt(out):
        terminal.say(f"Problem: {problem}", "red")
    worst = int(bool(problem))
    for folder in sorted((out / "sites").iterdir()):
        terminal.say(f"\n{folder.name}", "bold")
        worst = max(worst, status(folder, settings))
    return worst


def status(out: Path, settings: NightlySettings) -> int:
    """Returns 0 if a fresh, whole quota is published and the last run succeeded, and otherwise 1."""
    if (out / "sites").is_dir():
        return _status_of_sites(out, settings)
    manifest, problems = read_manifest(out), list(filter(None, [_last_attempt(out)]))
    if manifest:
        hours = (datetime.now(UTC) - datetime.fromisoformat(manifest["published_at"])).total_seconds() / 3600
        records = f", from records up to {manifest['as_of_date']}" if manifest["as_of_date"] else ""
        terminal.say(f"Run {manifest['run_id']} was published {hours:.1f} hours ago{records}.")
        terminal.show_warnings(manifest["warnings"], most=100)
        if hours > settings.max_age_hours:
            problems.append(f"Nothing has been published for more than {settings.max_age_hours:g} hours.")
        if grave := sorted({found["warning"] for found in manifest["warnings"]} & set(GRAVE)):
            problems.append(f"It needs attention: {', '.join(grave)}.")
    else:
        problems.append(f"Nothing is published in {out}.")
    for problem in problems:
        terminal.say(f"Problem: {problem}", "red")
    if not problems:
        terminal.say("OK", "green")
    return int(bool(problems))
