"""Made `overfilled.tar.gz`: an output folder of commit 9208435, whose quota in force overfills a surgeon's list.

It was run with a checkout of that commit first on the path, and is never run again.
"""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

import bedquota
from tests.theatres.department import AS_OF, department, reading

SETTINGS = reading("surgeon", publish={"keep_runs": 1})

if __name__ == "__main__":
    archive = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        bedquota.run(department(), SETTINGS, AS_OF).publish("out")
        with tarfile.open(archive, "w:gz") as tar:
            for path in sorted(Path("out").glob("[lh]*/*")):
                if path.suffix in (".parquet", ".json"):
                    tar.add(path, filter=lambda member: member.replace(uid=0, gid=0, uname="", gname="", deep=False))
