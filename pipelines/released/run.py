"""Whole runs that fill in a `Run` as they go."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from data_contracts.frames import Tables
from data_contracts.settings import Settings
from pipelines import api
from pipelines.interface.publishing import announced, folder_job, publish, run_into, silence
from pipelines.released.findings import Findings
from pipelines.storage.folders import new_run_id
from pipelines.values import Publication, run_note


@dataclass
class Run:
    command: str
    settings: Settings
    out: Path
    wards: tuple[str, ...] = ()
    """The wards of an ad-hoc run, which leaves `latest`, the history, the store and the database alone."""
    site: str | None = None
    shares_settings: bool = False
    """Its settings serve other sites too, and may name wards and types that it lacks."""
    run_id: str = field(default_factory=new_run_id)
    as_of: date | None = None
    inputs: list[dict[str, Any]] = field(default_factory=list)
    tables: Tables = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    timings: dict[str, float] = field(default_factory=dict)
    set_aside_list: Path | None = None
    looks_back: bool = False

    @property
    def is_regular(self) -> bool:
        """From records and for every ward: such runs follow on from one another."""
        return self.command == "run" and not self.wards

    @property
    def folder(self) -> Path:
        return self.out / "runs" / self.run_id if self.wards or self.looks_back else self.out / "latest"

    @property
    def note(self) -> str:
        return run_note(self.run_id, self.as_of, self.site, self.wards)


@dataclass(frozen=True)
class Runner:
    """How stages are carried out and announced."""

    call: Callable[[str, Callable[[], Any]], Any] = lambda name, work: work()
    say: Callable[[str], None] = silence


def _through(runner: Runner, name: str, stage: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: runner.call(name, partial(stage, *arguments))


def _stages(run: Run, runner: Runner) -> api.Stages:
    """Each stage goes through the runner, except `book` and `tabulate`: released runners do not know those names."""
    stages = api.Stages().each(partial(_through, runner))
    return replace(stages, book=api.book, tabulate=partial(api.tabulate, run_id=run.run_id))


def _fill_in(run: Run, published: Publication) -> None:
    run.settings = published.advice.settings
    run.as_of = published.as_of
    run.looks_back = published.looks_back
    run.inputs = [asdict(mark) for mark in published.records.inputs] if published.records else []
    run.tables |= {name: table.drop("run_id", "as_of_date") for name, table in published.tables.items()}
    run.findings.add(published.findings)
    run.timings |= published.timings | {"publish": published.seconds}
    run.set_aside_list = published.spells.set_aside_list if published.spells else None


def run_records(
    run: Run, runner: Runner, extracts: Sequence[str | Path], as_of: date | None, simulate: bool = False
) -> None:
    job = folder_job(extracts, run.settings, run.out, as_of, run.wards)
    job = replace(job, simulate=simulate, site=run.site, shares_settings=run.shares_settings)
    _fill_in(run, run_into(run.out, job, _stages(run, runner), _through(runner, "publish", publish), runner.say))


def run_scenario(run: Run, runner: Runner, simulate: bool) -> None:
    stages = _stages(run, runner)
    optimise = announced("optimise", stages.optimise, runner.say)
    planned = api.plan_stages(run.settings, simulate, replace(stages, estimate=api.estimate, optimise=optimise))
    _fill_in(run, announced("publish", _through(runner, "publish", publish), runner.say)(planned, run.out))
