"""The real command line, through Prefect."""

import base64
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time

import httpx
import polars as pl
import pytest

from pipelines.flows.server import own_server
from tests.support import ROOT, bedquota, day, read_folder, save, small_hospital, unused_port

pytestmark = pytest.mark.slow

GUARD = """
import os, socket, sys

def guard(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.bind") and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    local = host in ("127.0.0.1", "::1", "localhost", b"127.0.0.1")
    with open(os.environ["SOCKET_LOG"], "a") as log:
        print("local" if local else f"outside {event} {host}", file=log)
    if not local:
        raise OSError("refused by the test's guard")

sys.addaudithook(guard)
"""


def guarded(folder):
    """An environment in which every Python process logs its sockets, and refuses those that leave the machine."""
    (folder / "guard").mkdir()
    save(folder / "guard", GUARD, "sitecustomize.py")
    homes = {"PREFECT_HOME": str(folder / "prefect"), "BEDQUOTA_HOME": str(folder / "private")}
    return os.environ | homes | {"PYTHONPATH": str(folder / "guard"), "SOCKET_LOG": str(folder / "sockets.log")}


def marked_extract(folder):
    records = small_hospital(wards=("A", "B"))
    records = records.with_columns(pl.col("stay_id", "patient_id") + "MARKER", name=pl.lit("MARKER"))
    bad = ["1,2,A,hip,elective,MARKER,,x", "MARKER,MARKER", "3,4,MARKER,MARKER,MARKER,2021-03-01,2021-03-02,x"]
    return save(folder, records.write_csv() + "\n".join(bad) + "\n" + records[:1].write_csv(include_header=False))


def marked_files(folder):
    """`ui` is left out: it is a copy of Prefect's own scripts, which have the word in them."""
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_relative_to(folder / "ui")]
    return [path for path in files if b"MARKER" in path.read_bytes()]


def assert_nothing_leaked(folder, *outputs):
    assert (folder / "prefect" / "prefect.db").exists()
    assert marked_files(folder / "out") + marked_files(folder / "prefect") == []
    for path in (folder / "prefect").glob("storage/*"):  # Failed flows' errors, pickled and in base64.
        assert b"MARKER" not in base64.b64decode(path.read_bytes())
    assert not any("MARKER" in table.write_csv() for table in read_folder(folder / "out" / "latest").values())
    assert not any("MARKER" in output for output in outputs)
    assert set((folder / "sockets.log").read_text().splitlines()) == {"local"}


def test_a_run_is_quiet_private_and_offline_and_bad_input_exits_2(tmp_path):
    environment, extract, out = guarded(tmp_path), marked_extract(tmp_path), tmp_path / "out"
    good = bedquota("run", extract, "--out", out, env=environment)
    assert (good.returncode, good.stderr) == (0, "")
    assert "Swing in beds" in good.stdout and "INFO" not in good.stdout
    strict = save(tmp_path, "[extract]\nmax_set_aside = 0", "strict.toml")
    bad = bedquota("run", extract, "--out", out, "--config", strict, env=environment)
    assert bad.returncode == 2 and "max_set_aside" in bad.stderr and "Traceback" not in bad.stderr
    assert any((tmp_path / "prefect").glob("storage/*")) and "MARKER" in bad.stderr
    # Unknown codes are shown to the person at the terminal, and nowhere else.
    assert_nothing_leaked(tmp_path, good.stdout, bad.stdout, bad.stderr.split("Unknown urgency codes")[0])


def wait_for(found, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(1)
    return result


class PatientTransport(httpx.HTTPTransport):
    """Prefect's server answers 503 while its SQLite file is busy, and its own client then asks again."""

    def handle_request(self, request):
        def answer():
            response = super(PatientTransport, self).handle_request(request)
            response.read()
            return response.status_code != 503 and response

        response = wait_for(answer)
        assert request.method == "DELETE" or response.is_success, response.text
        return response


def api_at(url):
    return httpx.Client(base_url=url, transport=PatientTransport(), trust_env=False, timeout=60)


def test_serve_retries_publishes_on_schedule_and_takes_an_ad_hoc_run(tmp_path, free_port):
    nightly = (
        f'extracts = "incoming/*.csv"\nout = "out"\ncron = "* * * * * */10"\nport = {free_port}\nretries = '
        "50\nretry_seconds = 2\nsettle_seconds = 1"
    )
    config, log, out = (
        save(tmp_path, f"[nightly]\n{nightly}", "bedquota.toml"),
        tmp_path / "serve.log",
        tmp_path / "out",
    )
    (tmp_path / "incoming").mkdir()
    command = [sys.executable, "-m", "pipelines", "serve", "--config", config]
    with log.open("w") as output:
        serving = subprocess.Popen(command, env=guarded(tmp_path), stdout=output, stderr=output)
    api = api_at(f"http://127.0.0.1:{free_port}/api")
    try:
        wait_for(lambda: serving.poll() is not None or "Retry 1/50" in log.read_text())
        assert serving.poll() is None, log.read_text()
        marked_extract(tmp_path / "incoming")
        wait_for((out / "latest").exists)
        deployments = {found["name"]: found["id"] for found in api.post("/deployments/filter").json()}
        api.post(f"/deployments/{deployments['site-nightly']}/pause_deployment").raise_for_status()
        started = api.post(
            f"/deployments/{deployments['site-ad-hoc']}/create_flow_run", json={"parameters": {"wards": ["B"]}}
        ).json()
        for waiting in api.post(
            "/flow_runs/filter", json={"flow_runs": {"state": {"type": {"any_": ["SCHEDULED"]}}}}
        ).json():
            if waiting["id"] != started["id"]:
                api.delete(f"/flow_runs/{waiting['id']}")
        ended = wait_for(
            lambda: (
                (state := api.get(f"/flow_runs/{started['id']}").json()["state_type"])
                in ("COMPLETED", "FAILED", "CRASHED")
                and state
            )
        )
        assert ended == "COMPLETED", log.read_text()
        assert set(read_folder(max((out / "runs").iterdir()))["quota"]["ward"]) == {"B"}
        assert set(read_folder(out / "latest")["quota"]["ward"]) == {"A", "B"}
        summaries = api.post("/artifacts/filter").json()
        assert len(summaries) >= 2 and all("| B |" in summary["data"] for summary in summaries)
    finally:
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(90) == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", free_port)) != 0
    assert_nothing_leaked(tmp_path, log.read_text())


def test_only_passing_faults_are_retried(tmp_path):
    config = save(tmp_path, "[nightly]\nretry_seconds = 0\nsettle_seconds = 0", "bedquota.toml")
    script = (
        "import sys; from pipelines import api, cli; from data_contracts.errors import *\n"
        "faults = [ContractError('broken'), PassingError('busy'), PassingError('busy')]\n"
        "def fail(*_): raise faults.pop() if faults else SystemExit(9)\n"
        "api.checkpoint = fail; status = cli.main(sys.argv[1:]); print(status, len(faults))"
    )
    arguments = [
        "run",
        save(tmp_path, small_hospital(weeks=3)),
        "--out",
        tmp_path / "out",
        "--config",
        config,
        "--retry",
    ]
    result = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=False)
    assert result.stdout.splitlines()[-1] == "1 0" and result.stderr.startswith("Error: broken\nThe result is in")


def test_importing_the_flows_changes_none_of_prefects_settings_but_its_telemetry():
    script = (
        "import os, json; before = dict(os.environ)\n"
        "import pipelines.flows.nightly, pipelines.flows.tasks, pipelines.flows.serve, pipelines.nightly.flows\n"
        "from prefect.settings import get_current_settings\n"
        "changed = [name for name, value in os.environ.items() if before.get(name) != value]\n"
        "print(json.dumps([sorted(changed), get_current_settings().logging.level]))"
    )
    clean = {name: os.environ[name] for name in ("PATH", "PREFECT_HOME")}
    result = subprocess.run([sys.executable, "-c", script], env=clean, cwd=ROOT, capture_output=True, check=True)
    changed, level = json.loads(result.stdout)
    assert level == "INFO" and "DO_NOT_TRACK" in changed and "NO_PROXY" not in changed
    assert [name for name in changed if "PREFECT" in name and not re.search("ANALYTICS|TELEMETRY|TRACK", name)] == []


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A real Prefect server: its database's folder, the environment that reaches it, and a client."""
    home = tmp_path_factory.mktemp("server")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(home))
        with own_server(unused_port()) as url:
            environment = os.environ | {"PREFECT_API_URL": url, "PREFECT_LOGGING_LEVEL": "INFO"}
            yield home, environment, api_at(url)


def newest_flow_runs(api, most):
    return api.post("/flow_runs/filter", json={"sort": "START_TIME_DESC", "limit": most}).json()[::-1]


def tasks_of(api, flow_run, last):
    """By name, once the server has heard that the `last` one ended."""

    def listed():
        runs = api.post("/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}}).json()
        named = {run["name"].rsplit("-", 1)[0]: run for run in runs}
        return named.get(last, {}).get("state_type") in ("COMPLETED", "FAILED") and named

    return wait_for(listed, 60)


LOCKED_TWICE = """
import sys
from pathlib import Path
from pipelines import cli
from pipelines.storage import folders

real, refusals = Path.replace, [True, True]

def as_on_windows(source, goal):
    if goal.name == "latest" and refusals and refusals.pop():
        raise PermissionError
    return real(source, goal)

Path.replace, folders.RETRY_SECONDS = as_on_windows, (0,)
sys.exit(cli.main(sys.argv[1:]))
"""


def test_a_server_shows_each_stage_after_its_inputs_and_a_locked_file_retries_publish_alone(tmp_path, server):
    home, environment, api = server
    config = save(tmp_path, "[nightly]\nretry_seconds = 0\nsettle_seconds = 0", "bedquota.toml")
    arguments = ["run", marked_extract(tmp_path), "--out", tmp_path / "out", "--config", config, "--retry"]
    subprocess.run([sys.executable, "-c", LOCKED_TWICE, *arguments], env=environment, check=True)
    tasks = tasks_of(api, newest_flow_runs(api, 1)[0], "publish")
    assert {name: task["run_count"] for name, task in tasks.items() if task["run_count"] != 1} == {"publish": 3}
    names = {task["id"]: name for name, task in tasks.items()}
    upstream = {
        name: {names[source["id"]] for sources in task["task_inputs"].values() for source in sources}
        for name, task in tasks.items()
    }
    order = ["ingest", "clean", "count", "estimate", "optimise", "tabulate", "publish"]
    for place, name in enumerate(order[1:], 1):
        assert order[place - 1] in upstream[name] and upstream[name] <= {*order[:place], "book"}
    assert upstream["book"] == {"ingest", "clean"} and "book" in upstream["estimate"]
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 1
    assert read_folder(tmp_path / "out" / "history")["quota_history"]["run_id"].n_unique() == 1
    assert marked_files(home) == []


def test_sites_are_subflows_that_fail_by_themselves_and_keep_filters_out_of_the_database(tmp_path, server):
    home, environment, api = server
    good = small_hospital(weeks=12).with_columns(site=pl.lit("North"))
    rows = pl.concat([good, good.with_columns(site=pl.lit("South"), urgency=pl.lit("MARKER"))])
    config = save(tmp_path, '[sites]\ncolumn = "site"\n[extract]\ndrop = { patient_id = "MARKER" }', "region.toml")
    arguments = ["run", save(tmp_path, rows), "--config", config, "--out", tmp_path / "out", "--as-of", day(83)]
    assert bedquota(*arguments, env=environment).returncode == 2
    region, north, south = newest_flow_runs(api, 3)
    assert [(run["name"], run["state_type"]) for run in (north, south)] == [("North", "COMPLETED"), ("South", "FAILED")]
    for run in (north, south):
        assert api.get(f"/task_runs/{run['parent_task_run_id']}").json()["flow_run_id"] == region["id"]
    assert "estimate" in tasks_of(api, north, "publish") and set(tasks_of(api, south, "clean")) == {"ingest", "clean"}
    assert marked_files(home) == []
