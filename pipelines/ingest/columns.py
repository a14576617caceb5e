"""Which column of a file is which, and what kind of rows the file holds."""

from collections.abc import Collection, Sequence

from data_contracts.errors import InputError, suggestion
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import names_of
from pipelines.sources.headers import COLUMN_NAMES, header_key
from pipelines.values import Layout

_DESCRIPTIVE = ("ward", "patient_type", "urgency")
_OF_A_DISCHARGE = ("stay_id", "discharged", "discharged_time", "discharge_ward", "cancelled")


def _as_discharges(layout: Layout) -> Layout:
    fields = {name: at for name, at in layout.fields.items() if name in _OF_A_DISCHARGE}
    return Layout(layout.header, "discharge", fields)


class _Header:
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
        listed = ", ".join(filter(None, self.names[:60]))
        near = suggestion(name, filter(None, self.names))
        hint = f"{near} " if near.startswith("Did") else ""
        return InputError(f"{self.file} has no {wanted}. {remedy}", private=f"{hint}Its columns: {listed}")

    def misnamed(self, column: str | list[str], key: str) -> InputError:
        names = names_of(column)
        remedy = f"Correct {key} in the settings."
        if "columns." in key:
            remedy += " If the column was renamed, list its old and new names there."
        return self.missing("column " + " or ".join(f'"{name}"' for name in names), names[0], remedy)

    def required(self, column: str | list[str], key: str) -> int:
        found = self.find(key, column, usual=False)
        if found is None:
            raise self.misnamed(column, key)
        return found

    def find(self, field: str, named: str | list[str] | None, usual: bool) -> int | None:
        """The column the settings name; or else the one called after the field, or by one of its usual names."""
        candidates = names_of(named) or (COLUMN_NAMES[field].split() if usual else [field])
        return next((at for name in candidates if (at := self.position(name)) is not None), None)

    def transfer_layout(self) -> Layout | None:
        own, columns = self.settings.transfer_columns, self.settings.columns
        found = {
            "admitted": self.find("entered", own.entered, True),
            "discharged": self.find("left", own.left, True),
            "ward": self.find("ward", own.ward, True),
            "stay_id": self.find("stay_id", own.stay_id or columns.stay_id, True),
        }
        if found["admitted"] is None:
            return None
        for key, name in own:
            if name:
                self.required(name, f"extract.transfer_columns.{key}")
        for field in ("stay_id", "ward"):
            if found[field] is None:
                raise self.missing(f"{field} column", field, f"Name it as [extract.transfer_columns] {field}.")
        return Layout(self.names, "transfer", {field: at for field, at in found.items() if at is not None})

    def stay_fields(self) -> dict[str, int]:
        """Once the settings name any column, only a field's own name is taken unasked."""
        columns, defaults = self.settings.columns, self.settings.defaults
        fields: dict[str, int] = {}
        for field, named in columns:
            usual = not columns.model_fields_set and not getattr(defaults, field, None)
            at = self.find(field, named, usual or field == "discharge_ward")
            if at is not None and (named or at not in fields.values()):
                fields[field] = at
        entered, left = (self.find(field, None, True) for field in ("entered", "left"))
        if not columns.model_fields_set and {"stay_id", "ward", "admitted"} <= set(fields) and entered and left:
            # Rows are ward spells that repeat their stay's dates.
            fields = {f: at for f, at in fields.items() if not f.endswith("_time")} | {
                "admitted": entered,
                "discharged": left,
            }
        for field in ("admitted", "discharged"):  # A lone "admission_time" is a full timestamp.
            if field not in fields and f"{field}_time" in fields and not getattr(columns, field):
                fields[field] = fields.pop(f"{field}_time")
        return fields


def find_layout(file: str, names: Sequence[str], settings: ExtractSettings) -> Layout:
    header = _Header(file, names, settings)
    columns = settings.columns
    fields = header.stay_fields()
    own_entered = settings.transfer_columns.entered
    is_transfers = "admitted" not in fields or (own_entered and own_entered != columns.admitted)
    if is_transfers and (transfers := header.transfer_layout()):
        return transfers
    if "admitted" not in fields and {"stay_id", "discharged"} <= set(fields):
        return _as_discharges(Layout(names, "stay", fields))
    if "admitted" not in fields:
        raise lacking(file, names, settings, "admitted")
    filters = [
        (header.required(name, f"extract.{key}"), values, key == "keep")
        for key in ("keep", "drop")
        for name, values in getattr(settings, key).items()
    ]
    pairs = [
        (header.required(p.at, "extract.transfers"), header.required(p.ward, "extract.transfers"))
        for p in settings.transfers
    ]
    return Layout(names, "stay" if "discharged" in fields else "admission", fields, tuple(pairs), tuple(filters))


def required_column(file: str, names: Sequence[str], settings: ExtractSettings, name: str, key: str) -> int:
    """The position of the column `name`, which the setting `key` asks for."""
    return _Header(file, names, settings).required(name, key)


def lacking(file: str, names: Sequence[str], settings: ExtractSettings, field: str) -> InputError:
    header = _Header(file, names, settings)
    named = getattr(settings.columns, field)
    if named:
        return header.misnamed(named, f"extract.columns.{field}")
    remedy = f'Name it in the settings as [extract.columns] {field} = "..."'
    default = ", or set [extract.defaults] urgency" if field == "urgency" else ""
    return header.missing(f'"{field}" column', field, f"{remedy}{default}; `bedquota init` proposes settings.")


def settle_roles(layouts: Sequence[Layout]) -> list[Layout]:
    """Beside a file of admissions, one of stays that lacks their ward, type or urgency gives only the discharges."""
    described = {f for layout in layouts if layout.role == "admission" for f in _DESCRIPTIVE if f in layout.fields}
    return [
        _as_discharges(layout)
        if layout.role == "stay" and "stay_id" in layout.fields and described - set(layout.fields)
        else layout
        for layout in layouts
    ]


def require_whole_stays(
    file: str, layout: Layout, beside: Sequence[Layout], settings: ExtractSettings, stored: Collection[str]
) -> None:
    """Check that a file makes whole stays, with the others `beside` it and the kinds of row already `stored`."""
    roles = {*stored, *(other.role for other in beside)}
    if layout.role in ("discharge", "transfer"):
        if not roles & {"stay", "admission"}:
            raise lacking(file, layout.header, settings, "admitted")
        return
    needed = [field for field, name in settings.columns if name and not field.startswith("discharge")]
    if settings.columns.discharged_time and layout.role == "stay":
        needed.append("discharged_time")
    if settings.defaults.urgency is None:
        needed.append("urgency")
    if "discharge" not in roles:
        needed.append("discharged")
    if roles & {"discharge", "transfer"}:
        needed.append("stay_id")
    # A column that only some files have would silently split the groups.
    anywhere = {field for other in beside if other.role != "transfer" for field in other.fields}
    needed += [field for field in _DESCRIPTIVE if field in anywhere and not getattr(settings.defaults, field)]
    for field in needed:
        if field not in layout.fields:
            raise lacking(file, layout.header, settings, field)
