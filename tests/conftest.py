import os

import pytest

from pipelines.offline import switch_off_telemetry

switch_off_telemetry()
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PREFECT_API_URL", None)


@pytest.fixture(scope="session", autouse=True)
def own_homes(tmp_path_factory):
    """Keeps private files and Prefect's database out of the user's home."""
    os.environ["BEDQUOTA_HOME"] = str(tmp_path_factory.mktemp("private"))
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
