"""The records, and the models fitted to them, as they stood at the end of a past day."""

from dataclasses import dataclass, field
from datetime import date

from data_contracts.settings import Settings
from pipelines.counting.stage import Counts, count
from pipelines.findings import Findings
from pipelines.ingest.cleaning import clean
from pipelines.modelling.groups import GroupModel, fit_groups
from pipelines.workspace import Connection


def with_fit(settings: Settings, **changes: object) -> Settings:
    return settings.model_copy(update={"fit": settings.fit.model_copy(update=changes)})


@dataclass(frozen=True)
class Origin:
    settings: Settings
    counts: Counts
    _fitted: dict[str, list[GroupModel]] = field(default_factory=dict)

    @classmethod
    def at(cls, db: Connection, settings: Settings, start: date, day: date) -> "Origin":
        """Cleaning is done afresh, so that no rule can use what happened later. Nothing before `start` is learnt."""
        settings = with_fit(settings, window_weeks=min(settings.fit.window_weeks, ((day - start).days + 1) // 7))
        clean(db, settings, day)
        return cls(settings, count(db, settings, day, Findings()))

    def models(self, stay_model: str) -> list[GroupModel]:
        if stay_model not in self._fitted:
            self._fitted[stay_model] = fit_groups(self.counts, with_fit(self.settings, stay_model=stay_model))
        return self._fitted[stay_model]
