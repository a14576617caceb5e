"""How the last run ended, for people and for monitoring."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from data_contracts.errors import BedquotaError, ContractError
from pipelines.runtime.failures import without_values
from pipelines.storage.folders import CONTRACT_RESULT, LOCK, new_run_folder, new_run_id

_RECORD = ".last-run.json"


@dataclass(frozen=True)
class Attempt:
    state: str
    """`running`, `failed` or `published`; or `stopped`, for one that was running and no longer is."""
    at: str
    message: str


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def record(out: Path, state: str, message: str = "") -> None:
    """On a full disk the record is lost, and the age of `latest` still tells."""
    draft = out / f"{_RECORD}.new"
    with suppress(OSError):
        draft.write_text(json.dumps(asdict(Attempt(state, _now(), message))), encoding="utf-8")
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


@contextmanager
def keeping_breaches(out: Path) -> Iterator[None]:
    """If a contract fails, leave its result in a run's folder, and say where in the error."""
    try:
        yield
    except ContractError as error:
        run_id = new_run_id()
        result = {"run_id": run_id, "failed_at": _now(), "message": str(error)}
        text = json.dumps(result | {"breaches": list(map(asdict, error.breaches))}, indent=2, ensure_ascii=False)
        with suppress(OSError, BedquotaError):  # The breach matters more than a folder that cannot be written.
            with new_run_folder(out, run_id) as folder:
                (folder / CONTRACT_RESULT).write_text(text + "\n", encoding="utf-8")
            error.args = (f"{error}\nThe result is in {out / 'runs' / run_id / CONTRACT_RESULT}",)
        raise


def last_attempt(out: Path) -> Attempt | None:
    if not (out / _RECORD).exists():
        return None
    attempt = Attempt(**json.loads((out / _RECORD).read_text(encoding="utf-8")))
    if attempt.state == "running":
        with suppress(Timeout, PermissionError), FileLock(out / LOCK, timeout=0):
            return Attempt("stopped", attempt.at, "")
    return attempt
