"""Files that could be read together in two ways, which give different stays."""

from collections.abc import Iterator

from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.subjects import CleanedSpells
from pipelines.runtime.sql import one_row, script

_FEW_CONTINUED = 3
"""One or two corrections may happen to begin where the rows that they replace ended."""
_OVERLAP_SHARE = 0.1
"""Up to this share, rows that meet or match across files can be chance."""


@check(Scope.SPELLS, Outcome.REFUSE, "Later files may either correct stays or continue them", turn=2)
def corrections_or_spells(spells: CleanedSpells) -> Iterator[Found]:
    if spells.settings.extract.later_rows is not None:
        return
    moved_on, continued, versions, sources = one_row(spells.db, script(__package__, "continued"))
    if moved_on or (continued >= _FEW_CONTINUED and continued > _OVERLAP_SHARE * versions):
        message = (
            f"For {continued} stays, a later file begins where an earlier file's row ends. If such rows are further "
            'ward spells, set [extract] later_rows = "add"; if they correct the stay, set it to "replace".'
        )
        on_trial = {load.source for load in spells.on_trial}
        yield from (Found(message, source) for source in sources if source in on_trial or not on_trial)


@check(Scope.SPELLS, Outcome.REFUSE, "Files overlap, and have no stay id to match them by", turn=3)
def overlap_without_ids(spells: CleanedSpells) -> Iterator[Found]:
    if spells.on_trial:  # The store takes no file without ids.
        return
    later_rows = spells.settings.extract.later_rows
    unmatched = "SELECT count(stay_id) = 0 AND min(source) < max(source) FROM records"
    if later_rows == "snapshot" and one_row(spells.db, unmatched)[0]:
        yield Found("Snapshots are matched by stay id. Map [extract.columns] stay_id, or give only the last.")
    if later_rows is None:
        twice, compared = one_row(spells.db, script(__package__, "repeated_across_files"))
        if twice > _OVERLAP_SHARE * compared:
            yield Found(
                "The files overlap, and without a stay id their shared rows would count twice. Map [extract.columns] "
                "stay_id, or give only the latest file; if they are different patients, set [extract] later_rows = "
                '"add".'
            )
