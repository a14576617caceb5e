"""Released names that bedquota no longer uses. Each can still be imported from where it was."""

from data_contracts.warning_kinds import all_kinds, urgent_warnings

KINDS = all_kinds()
GRAVE = urgent_warnings()
