"""The files that a store refused. They are listed beside it, so that a refusal does not touch the store itself."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from data_contracts.errors import InputError
from pipelines.storage.private import create_private
from pipelines.values import Refusal


def _list_of(store: Path) -> Path:
    return store.with_name(f"{store.name}.refused.json")


def read_refusals(store: Path) -> list[Refusal]:
    path = _list_of(store)
    try:
        return [Refusal(**entry) for entry in json.loads(path.read_text(encoding="utf-8"))] if path.exists() else []
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged. Delete it, and files that were refused are judged again.") from None


def write_refusals(store: Path, refusals: Iterable[Refusal]) -> None:
    path = _list_of(store)
    draft = path.with_name(f"{path.name}.new-list")
    create_private(draft)
    draft.write_text(json.dumps(list(map(asdict, refusals)), indent=2) + "\n", encoding="utf-8")
    draft.replace(path)
