"""A general hospital whose wards share beds, beside release 0.2.0, which sized each ward by itself."""

import io
import runpy
import subprocess
import sys
import tarfile
from pathlib import Path

from measure import measure, report

ROOT = Path(__file__).parent.parent
CASE = ROOT.parent / "shared" / "cases" / "hospital.py"
RELEASED = "9208435"


def hospital(folder: Path) -> None:
    if not CASE.is_file():
        return report("`run` on the general hospital", "skipped", "../shared/cases is absent", "")
    subprocess.run([sys.executable, CASE, "--keep", folder], check=True)
    sys.path.insert(0, str(CASE.parent))
    beds = runpy.run_path(str(CASE), run_name="case")["Hospital"]().beds
    (folder / "settings.toml").write_text("".join(f'[wards."{ward}"]\nbeds = {own}\n' for ward, own in beds.items()))
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / RELEASED, filter="data")
    extract, settings = str(folder / "stays.csv"), str(folder / "settings.toml")
    commands = {
        "`run`": ["-m", "pipelines", "run", extract, "--config", settings, "--out"],
        "`bedquota.run`": ["-c", f"import bedquota; bedquota.run({extract!r}, {settings!r})"],
    }
    for work, command in commands.items():
        ours, released = (
            measure([sys.executable, "-P", *command, folder / f"out-{source.name}"], 3, {"PYTHONPATH": str(source)})
            for source in (ROOT, folder / RELEASED)
        )
        ratio = ours.seconds / released.seconds
        report(f"{work} on the general hospital", ours, f"release 0.2.0 {released}", f"{ratio:.2f} times")
