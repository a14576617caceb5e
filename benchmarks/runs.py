"""Whole commands, each beside the least that the same machine could do."""

import json
import shutil
import socket
from pathlib import Path
from time import perf_counter

from measure import BEDQUOTA, measure, python, report
from records import DAYS, write_stays

from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.flows.server import own_server

BRISTOL = Path(__file__).parent.parent.parent / "shared" / "data" / "bristol"
EMPTY_FLOW = python("from prefect import flow; flow(lambda: None)()")
MILLION = 1_000_000


def timings(out: Path) -> dict[str, float]:
    return json.loads((out / "latest" / "manifest.json").read_text())["timings_seconds"]


def run(folder: Path, extract: Path, settings: str = "", *flags: str):
    (folder / "settings.toml").write_text(settings)
    shutil.rmtree(folder / "out", ignore_errors=True)
    return measure([*BEDQUOTA, "run", extract, "--config", folder / "settings.toml", "--out", folder / "out", *flags])


def startup(_folder: Path) -> None:
    ours, prefect = measure([*BEDQUOTA, "--help"], 7), measure(python("from prefect import flow"), 7)
    report("`--help`", ours, f"importing Prefect's `flow` {prefect}", f"{ours.seconds / prefect.seconds:.2f} of it")


def bristol(folder: Path) -> None:
    if not BRISTOL.is_dir():
        return report("`run` on Bristol", "skipped", "../shared/data is absent", "")
    command = [*BEDQUOTA, "run", BRISTOL / "hip_knee.csv", "--config", BRISTOL / "bedquota.toml"]
    command += ["--as-of", "2019-12-29", "--out", folder / "bristol"]

    def compare(server: str, env: dict[str, str]) -> None:
        empty, ours = measure(EMPTY_FLOW, 3, env), measure(command, 3, env)
        report(f"`run` on Bristol, {server}", ours, f"empty flow {empty}", f"{ours.seconds / empty.seconds:.2f} times")

    compare("temporary server", {})
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with own_server(port) as url:
        compare("running server", {"PREFECT_API_URL": url})
    imports = measure(python("import pipelines.api, great_expectations, lifelines"), 3)
    stages = sum(timings(folder / "bristol").values())
    report("Of that", f"stages {stages:.1f} s", f"importing the libraries {imports.seconds:.1f} s", "")


def national(folder: Path) -> None:
    large, small = (write_stays(folder / f"{millions}.csv", millions * MILLION) for millions in (10, 1))
    own_load = python(
        f"import duckdb, pathlib; file = pathlib.Path({str(folder / 'load.duckdb')!r}); db = duckdb.connect(file); "
        f"db.execute('CREATE TABLE stays AS FROM read_csv(?)', [{str(large)!r}]); db.close(); file.unlink()"
    )
    floor, ours = measure(own_load, 3), run(folder, large)
    report("`run` on 10 million stays", ours, f"DuckDB's load {floor}", f"{ours.seconds / floor.seconds:.1f} times")
    report("Its stages", ", ".join(f"{name} {time:.0f} s" for name, time in timings(folder / "out").items()), "", "")
    tenth = run(folder, small)
    report("10 million against 1 million", ours, tenth, f"{ours.seconds / tenth.seconds:.1f} times")
    tight = run(folder, large, "[resources]\nmemory_gb = 2")
    report("10 million with `memory_gb = 2`", tight, f"{tight.spilled_gb:.1f} GB spilled", "finishes")


def delta(folder: Path) -> None:
    def add(store: str, extract: Path) -> float:
        settings = parse_settings({"store": {"path": folder / store}})
        began = perf_counter()
        api.ingest([extract], settings, add_to_store=True, listing=folder / "set-aside.csv").close()
        return perf_counter() - began

    rows = 10 * MILLION // DAYS
    night, seconds = write_stays(folder / "night.csv", rows, next_night=True), {}
    for millions in (1, 10):
        first = add(f"{millions}.duckdb", write_stays(folder / "history.csv", millions * MILLION))
        seconds[millions] = add(f"{millions}.duckdb", night)
    larger = add("10.duckdb", write_stays(folder / "night.csv", 100 * rows, next_night=True))
    outcome = f"{seconds[10] / seconds[1]:.1f} times"
    report(
        f"{rows:,} rows into a store of 10 million",
        f"{seconds[10]:.2f} s",
        f"into 1 million {seconds[1]:.2f} s",
        outcome,
    )
    report(
        "100 times those rows into it",
        f"{larger:.1f} s",
        f"its first load {first:.0f} s",
        f"{larger / seconds[10]:.1f} times",
    )


def sites(folder: Path) -> None:
    for count in (2, 12):
        extract = write_stays(folder / "sites.csv", count * 100_000, wards=10 * count, sites=count)
        alone, dask = (run(folder, extract, f'[sites]\ncolumn = "site"\n{more}') for more in ("", 'dask = "local"'))
        report(
            f"{count} sites of 10 wards on 2 Dask workers",
            dask,
            f"one by one {alone}",
            f"{dask.seconds / alone.seconds:.2f} times",
        )
