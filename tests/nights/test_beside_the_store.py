"""A user's files beside the store keep all that they hold, even where their names are like bedquota's own."""

import shutil

import duckdb
import pytest

from pipelines.storage.sites import SiteOutcome, write_outcomes
from tests.nights.site import Site, date_of, dump
from tests.support import save

STAYS = dump(0).tail(200)
PRUNE = ("store", "prune", "--before", date_of(-5))


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("loaded"))
    site.load(site.file(0, STAYS))
    return site.folder


@pytest.fixture
def site(loaded, tmp_path):
    return Site(shutil.copytree(loaded, tmp_path / "site"))


def copy_store(site, name, with_key=True):
    copy = shutil.copy(site.store, site.store.with_stem(f"stays-{name}"))
    if with_key:
        shutil.copy(f"{site.store}.key", f"{copy}.key")
    return copy


def stays_in(store):
    with duckdb.connect(store, read_only=True) as db:
        return db.sql("FROM records").pl().height


@pytest.mark.parametrize("known_by", ["its settings", "the last run"])
def test_pruning_every_site_spares_a_copy_of_a_store(site, known_by, capsys):
    north, backup = copy_store(site, "north"), copy_store(site, "backup")
    if known_by == "its settings":
        save(site.folder, "[store]\npath = 'private/stays.duckdb'", "North.toml")
        site.configure("[sites]\nconfigs = ['North.toml']")
    else:
        site.out.mkdir()
        write_outcomes(site.out, [SiteOutcome("North", 0, "")])
        site.configure("[sites]\ncolumn = 'hospital'")
        site.config.write_text(site.config.read_text().replace("[nightly]", "[nightly]\nout = 'out'"))
    assert site.command(*PRUNE) == 0
    assert stays_in(backup) == STAYS.height
    assert stays_in(north) == (STAYS["discharged"] >= date_of(-5)).fill_null(True).sum() < STAYS.height
    assert "stays-backup.duckdb" in capsys.readouterr().out


def test_where_no_site_is_known_each_is_pruned_by_name(site, capsys):
    north = copy_store(site, "north")
    copy_store(site, "backup", with_key=False)
    site.configure("[sites]\ncolumn = 'hospital'")
    assert site.command("store", "list") == 0
    assert capsys.readouterr().out.count("kept") == 1
    assert site.command(*PRUNE) == 2
    assert stays_in(north) == STAYS.height
    assert site.command(*PRUNE, "--site", "North") == 0
    assert stays_in(north) < STAYS.height


def test_clearing_up_takes_only_what_bedquota_left(site):
    folder = site.store.parent
    ours = [
        "stays.duckdb.new-0123abcd",
        "stays.duckdb.new-0123abcd.wal",
        "stays.duckdb.format-1.new-copy",
        "stays.duckdb.refused.json.new-list",
        "set-aside-0123abcd.csv",
        "bedquota-work-0123456789abcdef/rows",
        "bedquota-work-x_9k2mzq/rows",
    ]
    theirs = ["stays.duckdb.new-year", "stays.duckdb2.new-0123abcd", "set-aside-notes.csv", "bedquota-work-plans/may"]
    for name in ours + theirs:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    assert site.command(*PRUNE) == 0
    assert [name for name in ours + theirs if (folder / name).exists()] == theirs
