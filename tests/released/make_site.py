"""Made each `format_N.tar.gz`: a made-up site's store, key and output folder after two nights.

An archive stands for what users have on disk, so it is never made again. For a new format, run this script in a
checkout of the release that has it, with that checkout first on the path. Commit 5d68623 wrote format 1, and 9208435
wrote format 2.
"""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

from pipelines.run import Run
from pipelines.stages import Runner, run_records

from data_contracts.settings import parse_settings
from tests.ingest.test_store import delta, known_on
from tests.support import day, save, small_hospital

RECORDS = small_hospital(weeks=16)
SETTINGS = {"store": {"path": "private/stays.duckdb"}, "wards": {"A": {"beds": 22}}, "publish": {"keep_runs": 1}}


def _without_report_or_owner(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return None if member.name.endswith("report.html") else member


if __name__ == "__main__":
    archive = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for night, rows in ((100, known_on(RECORDS, 100)), (101, delta(RECORDS, 101))):
            extract = save(".", rows, f"{night}.csv")
            run_records(Run("run", parse_settings(SETTINGS), Path("out")), Runner(), [extract], day(night))
        with tarfile.open(archive, "w:gz") as tar:
            for name in ("private", "out"):
                tar.add(name, filter=_without_report_or_owner)
