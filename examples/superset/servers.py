"""`make bi`: starts PostgreSQL and Superset on loopback, publishes the demo, and imports the dashboard.

`servers.py stop` ends both and deletes their data.
"""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import psycopg

import bedquota
from data_contracts.settings.bookings import BookingSettings
from data_contracts.settings.operation import PublishSettings
from pipelines.demo import LAST_DAY, write_demo

HERE = Path(__file__).parent.absolute()
FOLDER = HERE.parent.parent / "demo" / "bi"
SUPERSET = HERE.parent.parent / ".venv-bi" / "bin"
STATE = FOLDER / "servers.json"
"""Their addresses and passwords, and how to stop them."""
EARLIER_WEEKS = 5
"""Of weekly runs, so that there are past forecasts and quotas to set beside what happened."""
SERVER_USER = "nobody" if os.geteuid() == 0 else None
"""PostgreSQL refuses to run as root."""


def free_port(wanted: int = 0) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def remember(**facts: object) -> dict:
    state = (json.loads(STATE.read_text()) if STATE.exists() else {}) | facts
    STATE.touch(mode=0o600)
    STATE.write_text(json.dumps(state, indent=2))
    return state


def postgresql(program: str, folder: Path, *arguments: object, check: bool = True) -> None:
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not initdb:
        sys.exit("make bi needs PostgreSQL's server programs. On Debian or Ubuntu: apt install postgresql")
    command = [Path(initdb).with_name(program), "-D", folder / "data", *map(str, arguments)]
    subprocess.run(command, check=check, user=SERVER_USER, cwd=folder, stdout=subprocess.DEVNULL)


def start_postgresql() -> tuple[str, str, str]:
    """Returns the URLs of the analyst, of a planner who can only read, and of Superset's own database."""
    folder, port = Path(tempfile.mkdtemp(prefix="bedquota-bi-")), free_port()
    remember(postgresql=str(folder))
    password, planners = secrets.token_hex(12), secrets.token_hex(12)
    (folder / "password").write_text(password)
    if SERVER_USER:
        shutil.chown(folder, SERVER_USER)
    postgresql("initdb", folder, "-U", "analyst", "-A", "scram-sha-256", "-E", "UTF8", f"--pwfile={folder}/password")
    postgresql("pg_ctl", folder, "-w", "-l", folder / "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder}", "start")
    server = f"127.0.0.1:{port}"
    analyst = f"postgresql://analyst:{password}@{server}"
    with psycopg.connect(f"{analyst}/postgres", autocommit=True) as db:
        db.execute("CREATE DATABASE superset")
        db.execute(f"CREATE ROLE planner LOGIN PASSWORD '{planners}' IN ROLE pg_read_all_data")
        db.execute("REVOKE CONNECT ON DATABASE superset FROM PUBLIC")
    remember(database=f"{analyst}/postgres")
    return f"{analyst}/postgres", f"postgresql://planner:{planners}@{server}/postgres", f"{analyst}/superset"


def publish_demo(url: str) -> None:
    os.environ["BEDQUOTA_PUBLISH_URL"] = url
    extract, config = write_demo(FOLDER / "extract")
    publish = PublishSettings(database_env="BEDQUOTA_PUBLISH_URL")
    settings = bedquota.read_settings(config).model_copy(update={"publish": publish})
    without_bookings = settings.model_copy(update={"bookings": BookingSettings()})
    for weeks in range(EARLIER_WEEKS, -1, -1):
        as_of, follows = LAST_DAY - timedelta(7 * weeks), FOLDER / "out" if weeks < EARLIER_WEEKS else None
        print(f"Publishing the demo as of {as_of}", flush=True)
        bedquota.run(extract, without_bookings if weeks else settings, as_of, follows=follows).publish(FOLDER / "out")


def zipped_bundle(url: str) -> Path:
    path = FOLDER / "dashboard.zip"
    path.touch(mode=0o600)
    with zipfile.ZipFile(path, "w") as bundle:
        for file in sorted((HERE / "bundle").rglob("*.yaml")):
            text = file.read_text(encoding="utf-8")
            text = text.replace("postgresql://planner:XXXXXXXXXX@127.0.0.1:5432/postgres", url)
            bundle.writestr(file.relative_to(HERE).as_posix(), text)
    return path


def start_superset(planner_url: str, own_url: str) -> dict:
    password, port = secrets.token_hex(8), free_port(8088)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "SUPERSET_CONFIG_PATH": str(HERE / "superset_config.py"),
        "SUPERSET_HOME": str(FOLDER / "superset"),
        "SUPERSET_SECRET_KEY": secrets.token_hex(32),
        "SUPERSET_OWN_DATABASE": own_url,
        "SCARF_ANALYTICS": "false",
    }
    admin = ["--username", "planner", "--firstname", "Demo", "--lastname", "Planner", "--email", "planner@localhost"]
    with (FOLDER / "superset.log").open("w") as log:
        options = {"env": environment, "cwd": FOLDER, "stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        for step in (
            ["db", "upgrade"],
            ["fab", "create-admin", *admin, "--password", password],
            ["init"],
            ["import-dashboards", "--path", zipped_bundle(planner_url), "--username", "planner"],
        ):
            print(f"Superset: {step[0]}", flush=True)
            if subprocess.run([SUPERSET / "superset", *step], check=False, **options).returncode:
                sys.exit(f"Superset failed. See {log.name}")
        serve = [SUPERSET / "gunicorn", "--bind", f"127.0.0.1:{port}", "--threads", "8", "superset.app:create_app()"]
        server = subprocess.Popen([*serve, "--timeout", "120"], start_new_session=True, **options)
    state = remember(superset=server.pid, url=f"http://127.0.0.1:{port}", password=password)
    while server.poll() is None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as probe:
            probe.sendall(b"GET /health HTTP/1.0\r\n\r\n")
            if b" 200 " in probe.recv(100):
                return state
        time.sleep(0.5)
    sys.exit(f"Superset stopped. See {log.name}")


def stop() -> None:
    state = json.loads(STATE.read_text()) if STATE.exists() else {}
    if pid := state.get("superset"):
        # After a restart, that number may be another program's.
        command = subprocess.run(
            ["ps", "-ww", "-p", str(pid), "-o", "args="], capture_output=True, text=True, check=False
        )
        if "superset.app" in command.stdout:
            os.killpg(pid, signal.SIGQUIT)
    if (folder := state.get("postgresql")) and Path(folder).exists():
        postgresql("pg_ctl", Path(folder), "-m", "immediate", "stop", check=False)
        shutil.rmtree(folder)
    shutil.rmtree(FOLDER, ignore_errors=True)


def start() -> None:
    FOLDER.mkdir(parents=True)
    analyst, planner, own = start_postgresql()
    publish_demo(analyst)
    state = start_superset(planner, own)
    print(f"\nOpen {state['url']}/superset/dashboard/bedquota/ as planner, with the password {state['password']}")
    print("make bi-stop ends both servers.")


if __name__ == "__main__":
    stop()
    if sys.argv[1:] != ["stop"]:
        start()
