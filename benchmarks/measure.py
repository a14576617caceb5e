"""Times a whole process, with the peak memory of it and all its children together."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import psutil

BEDQUOTA = [str(Path(sys.executable).with_name("bedquota"))]


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float
    spilled_gb: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.peak_gb:.2f} GB"


def python(code: str) -> list[str]:
    return [sys.executable, "-c", code]


def measure(command: list, repeats: int = 1, env: dict[str, str] | None = None) -> Cost:
    """The median time and the highest memory. Spilled files are looked for under BEDQUOTA_HOME."""
    times, peak, spilled = [], 0, 0
    for _ in range(repeats):
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=os.environ | (env or {}))
        while process.returncode is None:
            with suppress(psutil.Error, OSError):
                root = psutil.Process(process.pid)
                peak = max(peak, sum(each.memory_info().rss for each in [root, *root.children(recursive=True)]))
                files = Path(os.environ["BEDQUOTA_HOME"]).glob("bedquota-work-*/spill/*")
                spilled = max(spilled, sum(path.stat().st_size for path in files))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.02 if time.perf_counter() - began < 1 else 0.25)
        if process.returncode:
            raise SystemExit(f"{command[:3]} exited with {process.returncode}")
        times.append(time.perf_counter() - began)
    return Cost(median(times), peak / 1e9, spilled / 1e9)


def report(work: str, ours: object, beside: object, outcome: str) -> None:
    print(f"| {work} | {ours} | {beside} | {outcome} |", flush=True)
