"""A run for some wards only: the others' load is held as it is."""

from collections.abc import Iterable, Sequence

from analysis.demand import Demand
from data_contracts.errors import InputError, suggestion
from data_contracts.settings.values import name_key
from pipelines.planning.weekly.plan import unplanned


def only_these_planned(demands: list[Demand], wards: Sequence[str]) -> list[Demand]:
    """Make background load of every demand but those of the `wards`. With none named, all are planned."""
    known = {ward for demand in demands for ward in demand.footprint.wards}
    for ward in wards:
        if name_key(ward) not in set(map(name_key, known)):
            raise InputError(f'--ward: no ward is called "{ward}". {suggestion(ward, known)}')
    named = set(map(name_key, wards))
    return [demand if not named or name_key(demand.group.ward) in named else unplanned(demand) for demand in demands]


def wards_concerned(demands: list[Demand], wards: Sequence[str], known: Iterable[str]) -> frozenset[str]:
    """The `wards` named, in their `known` spelling, and those that their planned patients reach."""
    named = frozenset(ward for ward in known if name_key(ward) in set(map(name_key, wards)))
    return named.union(*(demand.footprint.wards for demand in demands if demand.volume is not None))
