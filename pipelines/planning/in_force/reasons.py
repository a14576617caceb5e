"""What became of a ward's quota, and why. Code goes by these, and the table `ward_status` has their words."""

from dataclasses import dataclass
from enum import Enum, StrEnum


class Status(StrEnum):
    NEW = "new"
    KEPT = "kept"
    CHANGED = "changed"
    STALE = "stale"
    """No quota could be made, so the last one is carried forward."""
    UNPLANNED = "unplanned"


class Reason(Enum):
    """Each value is a sentence, with a place for any figures and names."""

    FIRST = "Its first quota."
    EDITED = "The settings have changed."
    RESTORED = "The settings are back to those of an earlier quota."
    VOLUMES_MOVED = "Volumes have moved, on this ward or one that shares its patients."
    BREAKS_LIMIT = "The last quota breaks a limit."
    BREAKS_LIMIT_OR_PEAK = "The last quota breaks a limit, or raises a ward's peak."
    OVERFILLS = "The last quota overfills a list: {}."
    CLEAR_GAIN = "The new quota is {:.2f} beds nearer the target; the margin is {:g}."
    SMALL_GAIN = "A new quota would be {:.2f} beds nearer the target; the margin is {:g}."
    HAS_ITS_SHARE = "The last quota still has its share of the gain."
    CANCELS_MORE = "A more level quota would have more operations cancelled than now."
    CANCELS_FEWER = "It stops short of the moves that would have more operations cancelled than now."
    SAME_AGAIN = "Planning it again gave the same quota."
    IMPOSSIBLE = "{}"
    NO_ELECTIVES = "The records have no electives for it."
    TOO_FEW = "It has too few electives to plan."
    OTHER_CYCLE = "{} Its last quota does not fit the new cycle."
    SHUT = "It has shut."
    IGNORED = "The settings ignore it."
    RENAMED = "It is now {}."
    NAME_GIVEN_UP = "The settings no longer give this name."
    FORGOTTEN = "The store no longer has it."

    def given(self, *details: object) -> "Why":
        """This reason, with the figures or names that its sentence has a place for."""
        return Why(self, details)


@dataclass(frozen=True)
class Why:
    """A reason with its details. As text, it is the reason's sentence."""

    reason: Reason
    details: tuple[object, ...] = ()

    def __str__(self) -> str:
        return self.reason.value.format(*self.details)
