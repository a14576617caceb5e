"""One hospital's history, dealt into files of every kind that come late, twice, or spoilt."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from data_contracts.errors import InputError
from pipelines import api
from pipelines.counting.counts import count_spells
from pipelines.ingest.spells import make_spells
from tests.ingest.test_store import KILLED_LOAD
from tests.nights.site import Site, date_of, described, direct_census, dump
from tests.processes import is_killed
from tests.support import small_hospital

NIGHTS = 16
NAMES = (
    lambda night, _: f"adt_{date_of(night + 1):%Y%m%d}.csv",
    lambda night, _: f"night-{night}.csv",
    lambda night, _: f"{date_of(night):%d-%m-%Y}.csv",
    lambda _, rng: "".join(rng.choice(list("abcdefghij"), 8)) + ".csv",
)


def corrected(truth, night, rng, recent_only):
    """Two stays change at source, and may change back on a later night."""
    known = dump(night - 1, truth).filter(pl.col("admitted") > date_of(night - (12 if recent_only else 60)))
    is_chosen = pl.col("stay_id").is_in(rng.choice(known["stay_id"][:12], 2).tolist())
    if rng.random() < 0.3:
        is_chosen = pl.col("stay_id").is_in(rng.choice(known["stay_id"][-12:], 2).tolist())
    column, value = [
        ("ward", pl.col("ward").replace({"A": "B", "B": "A"})),
        ("admitted", pl.col("admitted") - timedelta(1)),
        ("discharged", pl.max_horizontal("admitted", pl.col("discharged") - timedelta(1))),
        ("discharged", pl.lit(date_of(night + 3))),  # It was entered by mistake, and the patient is still in.
        ("cancelled", pl.col("cancelled").replace({"N": "Y", "Y": "N"})),
    ][rng.integers(5)]
    return truth.with_columns(pl.when(is_chosen).then(value).otherwise(column).alias(column))


def deal(rng):
    """For each night: its rows, whether they are a snapshot, and the source's state."""
    truth = small_hospital(int(rng.integers(99)), 26, ("A", "B"), rng.choice([0.6, 1.5])).with_columns(
        cancelled=pl.lit("N")
    )
    before = dump(0, truth)
    yield before, False, before
    for night in range(1, NIGHTS + 1):
        kind = rng.choice(["delta", "rolling", "snapshot", "rolling snapshot"], p=[0.5, 0.2, 0.15, 0.15])
        truth = corrected(truth, night, rng, recent_only=kind == "rolling snapshot")
        if "snapshot" in kind:
            lately = dump(night - 1, truth).filter(pl.col("admitted") > date_of(night - 9))
            truth = truth.filter(~pl.col("stay_id").is_in(rng.choice(lately["stay_id"], 2).tolist()))
        state = dump(night, truth)
        changed = state.join(before, on=state.columns, how="anti", nulls_equal=True)
        present = state.filter(pl.col("discharged").is_null() | (pl.col("discharged") > date_of(night - 21)))
        rows = {
            "delta": changed,
            "rolling": pl.concat([present, changed]).unique(maintain_order=True),
            "snapshot": state,
            "rolling snapshot": present,
        }
        yield rows[kind], "snapshot" in kind, state
        before = state


def spoilt(state, rng):
    rows = state.tail(60)
    other = dump(5, small_hospital(7, 26, ("A", "B"))).with_columns(pl.col("patient_id") + "x", cancelled=pl.lit("N"))
    return [
        rows.with_columns(patient_type="patient_id"),
        rows.with_columns(ward=pl.lit("Elsewhere")),
        rows.with_columns(pl.col("admitted", "discharged") - timedelta(90)),
        rows.with_columns(admitted=pl.lit("soon")),
        other.head(300),
        b"\x00\x01 no extract at all",
    ][rng.integers(6)]


def assert_counts_as(site, state, night):
    assert site.stays() == described(state)
    with api.ingest([], site.settings) as records:
        counts = count_spells(make_spells(records, site.settings, date_of(night)), site.settings)
    assert {(ward, when): beds for ward, when, beds in counts.census.rows() if beds} == direct_census(
        state, date_of(night)
    )


def check_a_history(folder, seed):
    rng, site = np.random.default_rng(seed), Site(folder)
    nights = list(deal(rng))
    files = [site.file(NAMES[seed % len(NAMES)](night, rng), rows) for night, (rows, _, _) in enumerate(nights)]

    def configure(night):
        site.configure('[extract]\nlater_rows = "snapshot"' if nights[night][1] else "")

    due = [night + rng.choice([0, 0, 0, 1.5, 4.5]) * bool(night) for night in range(NIGHTS + 1)]
    come, mistakes, killed = set(), [], rng.integers(1, NIGHTS)
    for night in np.argsort(due, kind="stable").tolist():
        configure(night)
        if night == killed:
            statement = rng.choice(["INSERT INTO store.sightings", "COMMIT", "CHECKPOINT"])
            arguments = [site.folder, files[night], statement, site.config.read_text().split("[nightly]")[0]]
            assert is_killed(KILLED_LOAD, *arguments)
        site.load(files[night])
        come.add(night)
        site.configure("")
        mishap = rng.choice(["none", "bad", "wrong", "repeat", "undone"], p=[0.4, 0.15, 0.15, 0.15, 0.15])
        if mishap == "bad":
            before = site.store.read_bytes()
            with pytest.raises(InputError, match="is refused"):
                site.load(site.file(f"bad {'x' * night}.csv", spoilt(nights[night][2], rng)))
            assert site.store.read_bytes() == before
        elif mishap == "wrong":  # Nothing shows it to be, so it is taken, and undone some nights later.
            mistakes.append(
                site.file(
                    f"wrong {'x' * night}.csv",
                    nights[night][2].sample(9, seed=seed).with_columns(cancelled=pl.lit("Y")),
                )
            )
            site.load(mistakes[-1])
        elif mishap == "repeat":
            again = int(rng.choice(sorted(come)))
            configure(again)
            site.load(
                files[again],
                site.file(f"copy of {files[again].name}", nights[again][0]) if seed % 4 == 0 else files[again],
            )
        elif mishap == "undone" and night:
            configure(night)
            assert (
                site.command("store", "undo", files[night].name) == 0 == site.command("store", "reload", files[night])
            )
        if len(come) == NIGHTS + 1 or (len(come) == max(come) + 1 and rng.random() < 0.4):
            site.configure("")
            while mistakes:
                assert site.command("store", "undo", mistakes.pop(0).name) == 0
            assert_counts_as(site, nights[max(come)][2], max(come))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_census_is_always_a_direct_count_of_the_source(tmp_path, seed):
    check_a_history(tmp_path, seed)
