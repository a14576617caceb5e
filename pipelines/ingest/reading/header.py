"""Finds a file's columns by name, and says what to do where one is missing."""

from collections.abc import Mapping, Sequence

from data_contracts.errors import InputError, did_you_mean
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import names_of
from pipelines.sources.grid import unnamed_columns
from pipelines.sources.headers import COLUMN_NAMES, header_key
from pipelines.values import Marks


class Header:
    """One file's column names. Case, spaces and punctuation make no difference to a search."""

    def __init__(self, file: str, names: Sequence[str], settings: ExtractSettings) -> None:
        self.file = file
        self.names = names
        self.settings = settings
        self.keys = [header_key(name) for name in names]

    def position(self, name: str) -> int | None:
        found = [at for at, given in enumerate(self.names) if given == name.strip()]
        found = found or [at for at, key in enumerate(self.keys) if key and key == header_key(name)]
        if len(found) > 1:
            raise InputError(f'{self.file} has {len(found)} columns named "{name}". Rename all but one.')
        return found[0] if found else None

    def missing(self, wanted: str, name: str, remedy: str) -> InputError:
        if list(self.names) == unnamed_columns(len(self.names)):
            remedy += f' It has no header row, so its columns are called "column1" to "{self.names[-1]}".'
        listed = ", ".join(filter(None, self.names[:60]))
        near = did_you_mean(name, filter(None, self.names))
        hint = f"{near} " if near else ""
        return InputError(f"{self.file} has no {wanted}. {remedy}", private=f"{hint}Its columns: {listed}")

    def misnamed(self, column: str | list[str], key: str, takes_list: bool) -> InputError:
        """The error for a `column` that the setting `key` names, and the file lacks."""
        names = names_of(column)
        remedy = f"Correct {key} in the settings."
        if takes_list:
            remedy += " If the column was renamed, list its old and new names there."
        return self.missing("column " + " or ".join(f'"{name}"' for name in names), names[0], remedy)

    def required(self, column: str | list[str], key: str, takes_list: bool = False) -> int:
        """The position of the `column` that the setting `key` names. Some settings take a list of names to try."""
        found = self.find(key, column, usual=False)
        if found is None:
            raise self.misnamed(column, key, takes_list)
        return found

    def find(self, field: str, named: str | list[str] | None, usual: bool) -> int | None:
        """The column the settings name; or else the one called after the field, or by one of its usual names."""
        candidates = names_of(named) or (COLUMN_NAMES.get(field, field).split() if usual else [field])
        return next((at for name in candidates if (at := self.position(name)) is not None), None)

    def marks(self, listed: Mapping[str, list[str]], key: str | None = None) -> Marks:
        """The position and values of each `listed` column. Given the `key` of a setting, each must be there."""
        if key:
            return tuple((self.required(name, key), values) for name, values in listed.items())
        return tuple((at, values) for name, values in listed.items() if (at := self.position(name)) is not None)
