"""A site that is fed night after night, for the tests of what can go wrong on one."""

from collections import Counter
from datetime import timedelta
from pathlib import Path

import duckdb
import polars as pl

from data_contracts.findings import cautions
from pipelines import api
from pipelines.cli import main
from pipelines.ingest.cleaning.export import spells_frame
from pipelines.ingest.spells import spells_known_on
from tests.ingest.test_store import delta, known_on
from tests.support import as_settings, day, read_folder, run, save, small_hospital

RECORDS = small_hospital(weeks=26, scale=1.5).with_columns(cancelled=pl.lit("N"))
LOADED = 139
STILL_IN = pl.col("discharged").is_null()
DESCRIBED = ["ward", "patient_type", "urgency", "admitted", "discharged"]


def dump(night, records=RECORDS):
    """All that the source holds so many nights after the first load."""
    return known_on(records, LOADED + night)


def changes(night, records=RECORDS):
    return delta(records, LOADED + night)


def date_of(night):
    return day(LOADED + night)


def described(rows):
    """Comparable with `Site.stays`."""
    return sorted(rows.filter(cancelled="N").cast({pl.Date: pl.Datetime}).select(DESCRIBED).rows(), key=str)


def direct_census(rows, last):
    """Patients in a bed by ward and date, sharing no code with the product."""
    census = Counter()
    for ward, admitted, discharged in rows.filter(cancelled="N").select("ward", "admitted", "discharged").rows():
        for night in range(((discharged or last + timedelta(1)) - admitted).days):
            census[ward, admitted + timedelta(night)] += 1
    return census


class Site:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.store = self.folder / "private" / "stays.duckdb"
        self.out = self.folder / "out"
        (self.folder / "in").mkdir(parents=True, exist_ok=True)
        self.configure("")

    def configure(self, more, store="", plan=""):
        more += f"\n[plan]\nprove = false\n{plan}"  # A proof takes a tenth of a night, and no test here is about it.
        text = f"{more}\n[nightly]\nstale_days = 99999\n[store]\npath = 'private/stays.duckdb'\n{store}"
        self.config = save(self.folder, text, "bedquota.toml")
        self.settings = as_settings(self.config)

    def file(self, name, rows):
        """A night's number stands for a name with its date."""
        return save(self.folder / "in", rows, f"{date_of(name)}.csv" if isinstance(name, int) else name)

    def load(self, *files):
        """Returns the warnings of loading."""
        with api.ingest(
            files, self.settings, add_to_store=True, listing=self.folder / "private" / "set-aside-00000000.csv"
        ) as records:
            return {found.warning: found.message for found in records.findings if hasattr(found, "warning")}

    def run(self, *files, as_of=None, **options):
        return run(self.folder, list(files), self.settings, as_of, **options)

    def command(self, *arguments):
        return main([*map(str, arguments), "--config", str(self.config)])

    def status(self):
        return self.command("status", "--out", self.out)

    def latest(self):
        return read_folder(self.out / "latest")

    def stays(self):
        with api.ingest([], self.settings) as records:
            spells = spells_known_on(records, self.settings, day(7 * 27))
            return sorted(spells_frame(spells).select(DESCRIBED).rows(), key=str)

    def rows(self, table="records"):
        with duckdb.connect(self.store, read_only=True) as db:
            return db.sql(f"FROM {table}").pl()

    def seen(self, *files):
        """With these files laid over the store: the as-of date, the beds in use that night, and the warnings."""
        with api.ingest(list(files), self.settings) as records:
            spells = api.clean(records, self.settings)
            still_in = spells_frame(spells)["discharged"].null_count()
        return spells.as_of, still_in, {found.warning: found.message for found in cautions(spells.findings)}

    def files_holding(self, text):
        files = [path for name in ("private", "out") for path in (self.folder / name).rglob("*") if path.is_file()]
        return [path.name for path in files if text.encode() in path.read_bytes()]
