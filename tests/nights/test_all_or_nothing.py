"""Loads, undo, erase, prune and reload, in any order and on a disk that fills, against a plain model of the store."""

import errno
import io
import resource
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest import mock

import numpy as np
import polars as pl
import pytest

from data_contracts.errors import BedquotaError
from pipelines.cli import store as store_command
from tests.nights.site import DESCRIBED, Site, changes, date_of, described, dump
from tests.support import small_hospital

pytestmark = pytest.mark.slow
STAYS = small_hospital(1, 26, scale=0.6).with_columns(
    patient_id=pl.format("P{}", pl.int_range(pl.len()) % 150), cancelled=pl.lit("N")
)


class Model:
    """Each night's rows by stay. The latest night that has a stay gives its row."""

    def __init__(self):
        self.nights, self.erased, self.pruned_before = {}, set(), None

    def rows(self):
        return {stay: row for night in sorted(self.nights) for stay, row in self.nights[night].items()}

    def is_old(self, row):
        return bool(self.pruned_before and row["discharged"] and row["discharged"] < self.pruned_before)

    def keep(self, is_kept):
        self.nights = {n: {s: row for s, row in rows.items() if is_kept(row)} for n, rows in self.nights.items()}

    def load(self, night):
        self.nights[night] = {row["stay_id"]: row for row in rows_of(night).iter_rows(named=True)}
        self.keep(lambda row: row["patient_id"] not in self.erased and not self.is_old(row))

    def undo(self, night):
        self.nights.pop(night, None)

    def erase(self, patient):
        self.erased.add(patient)
        self.keep(lambda row: row["patient_id"] != patient)

    def prune(self, before):
        self.pruned_before = before
        self.keep(lambda row: not self.is_old(row))

    def described(self):
        return described(pl.DataFrame(list(self.rows().values()), STAYS.schema))


def rows_of(night):
    return dump(night, STAYS) if night % 5 == 0 else changes(night, STAYS)


def in_store(site):
    return sorted(site.rows().select(DESCRIBED).rows(), key=str)


@contextmanager
def files_up_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def failing(rng, site):
    full = OSError(errno.ENOSPC, "No space left on device")
    return [
        lambda: files_up_to(0),
        lambda: files_up_to(int(rng.integers(site.store.stat().st_size))),
        lambda: mock.patch("os.fsync", side_effect=full),
        lambda: mock.patch("pathlib.Path.replace", side_effect=full),
    ][rng.integers(4)]()


def command(site, *arguments):
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return site.command("store", *arguments)


@pytest.mark.parametrize("seed", range(3))
def test_the_store_follows_a_plain_model_whatever_fails(tmp_path, seed):
    rng, site, model, come, failures = np.random.default_rng(seed), Site(tmp_path), Model(), 0, 0
    site.load(site.file(0, rows_of(0)))
    model.load(0)
    for _ in range(24):
        kind = rng.choice(["load", "reload", "undo", "erase", "prune"], p=[0.3, 0.2, 0.2, 0.15, 0.15])
        before, may_repeat = model.described(), True
        if kind in ("load", "reload") or (kind == "undo" and len(model.nights) < 2):
            night = int(rng.integers(come + 1)) if kind == "reload" else (come := come + 1)
            arguments = "reload", site.file(night, rows_of(night))
            model.load(night)
        elif kind == "undo":
            may_repeat = rng.random() < 0.5
            night = int(rng.choice(sorted(model.nights)[1:])) if may_repeat else max(model.nights)
            arguments = "undo", *[night + 1] * may_repeat
            model.undo(night)
        elif kind == "erase":
            patient = str(rng.choice([row["patient_id"] for row in model.rows().values()][-20:]))
            arguments = "erase", "--patient", patient
            model.erase(patient)
        else:
            model.prune(date_of(-int(rng.integers(10, 130))))
            arguments = "prune", "--before", model.pruned_before
        is_done = False
        if rng.random() < 0.5:
            with failing(rng, site):
                is_done = command(site, *arguments) == 0
            failures += not is_done
            # A load may fail after its commit, and is then merely given again.
            allowed = [model.described()] if is_done else [before, *[model.described()] * (arguments[0] == "reload")]
            assert in_store(site) in allowed, arguments
        if not is_done:
            assert command(site, *arguments) == 0, arguments
        if may_repeat and rng.random() < 0.4:
            assert command(site, *arguments) == 0, arguments
        assert in_store(site) == model.described(), arguments
        assert not list(site.store.parent.glob("stays.duckdb.*-*"))
    assert failures >= 3


def test_an_undo_that_is_stopped_before_it_has_said_so_does_not_go_on_to_the_next_load(site, capsys):
    site.load(*(site.file(night, changes(night)) for night in (1, 2)))
    with mock.patch.object(store_command, "_tell_of_undoing", side_effect=KeyboardInterrupt):
        assert site.command("store", "undo") == 130
    assert site.command("store", "undo") == 0 and "had already been taken out" in capsys.readouterr().out
    assert site.stays() == described(dump(1))
    assert site.command("store", "undo") == 0 and site.stays() == described(dump(0))


def test_an_id_is_erased_as_the_extracts_write_it_where_ids_go_by_facility(tmp_path, capsys):
    site, north = Site(tmp_path), dump(0).with_columns(site=pl.lit("North"))
    site.configure(
        "[extract.columns]\nfacility = 'site'\n" + "".join(f"{name} = '{name}'\n" for name in dump(0).columns)
    )
    site.load(site.file(0, pl.concat([north, north[:1].with_columns(site=pl.lit("South"))])))
    shared, own = north["patient_id"][:2]
    assert site.command("store", "erase", "--patient", own) == 0
    assert site.command("store", "erase", "--patient", shared) == 2 and '"north", "south"' in capsys.readouterr().err
    assert site.command("store", "erase", "--patient", shared, "--facility", "SOUTH") == 0
    assert site.stays() == described(dump(0).filter(pl.col("patient_id") != own))


def test_an_erased_patients_discharge_stays_out_though_it_names_no_patient(tmp_path):
    site, rows = Site(tmp_path), dump(0)
    ends = rows.drop_nulls().select("stay_id", "discharged")
    files = site.file("in.csv", rows.drop("discharged")), site.file("out.csv", ends)
    site.load(*files)
    before = site.rows().height
    assert site.command("store", "erase", "--patient", rows["patient_id"][0]) == 0
    assert site.command("store", "reload", *files) == 0 and site.rows().height == before - 2


def test_status_fails_after_a_night_that_could_write_nothing_and_under_a_wrong_clock(site):
    assert site.status() == 0
    file = site.file(1, changes(1))
    with files_up_to(0), redirect_stdout(io.StringIO()), pytest.raises(BedquotaError):
        site.run(file)
    assert site.status() == 1 and not (site.out / "status.csv").exists()
    site.run(file)
    with files_up_to(0), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
        assert site.command("run", file, "--out", site.out) == 1 and "disk is full" in said.getvalue()
    assert site.status() == 1
    site.run(file)
    assert site.status() == 0 and pl.read_parquet(site.out / "status.parquet")["state"].item() == "ok"
    with mock.patch("shutil.disk_usage", return_value=mock.Mock(free=10_000)):
        assert site.status() == 1
    manifest = site.out / "latest" / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"published_at": "20', '"published_at": "21'))
    assert site.status() == 1
