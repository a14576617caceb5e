"""Messages, against a mail server and a webhook on loopback, and the table `status`."""

import json
import os
import sys
import threading
from datetime import timedelta
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import psutil
import psycopg
import pytest
from aiosmtpd.controller import Controller

from data_contracts.errors import InputError
from tests.end_to_end.test_prefect import wait_for
from tests.nights.site import changes, date_of, dump
from tests.support import bedquota, unused_port

pytestmark = pytest.mark.slow
SLIPPED = changes(1).with_columns(patient_type="patient_id")


@pytest.fixture
def webhook(monkeypatch):
    """Its URL, and the path and body of each request."""
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append({"path": self.path} | json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hooks/beds?token=s3cret", received
        server.shutdown()


@pytest.fixture
def mail():
    received = []

    class Inbox:
        async def handle_DATA(self, _server, _session, envelope):
            received.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
            return "250 OK"

    server = Controller(Inbox(), hostname="127.0.0.1", port=unused_port(), server_hostname="localhost")
    server.start()
    yield f"mailto://127.0.0.1:{server.port}?from=beds@hospital.example&to=analyst@hospital.example", received
    server.stop()


def test_a_failure_attention_and_a_change_are_each_sent_once_and_a_good_night_is_not(site, webhook, mail, monkeypatch):
    monkeypatch.setenv("BEDQUOTA_NOTIFY", mail[0])
    notify = f'[notify]\nurls = "{webhook[0]}"\n'
    site.configure(notify)
    site.run(site.file(1, changes(1)))
    assert webhook[1] == mail[1] == []
    with pytest.raises(InputError):
        site.run(site.file("slipped.csv", SLIPPED))
    site.run(site.file(2, changes(2)))
    site.command("store", "undo", "slipped.csv")
    site.configure(f"{notify}[wards.A]\nweekend_reduction = 9")
    site.run(site.file(3, changes(3)))

    titles = [f"bedquota, out: {words}" for words in ("the run failed", "needs attention", "the quota has changed")]
    assert [sent["title"] for sent in webhook[1]] == [message["Subject"] for _, message in mail[1]] == titles
    failed, attention, changed = (sent["message"] for sent in webhook[1])
    assert "slipped.csv is refused" in failed and "slipped.csv" in attention and "A: the quota has changed" in changed
    assert webhook[1][0]["path"] == "/hooks/beds?token=s3cret" and mail[1][0][0] == ["analyst@hospital.example"]
    assert "slipped.csv is refused" in mail[1][0][1].get_body().get_content()
    everything = json.dumps(webhook[1]) + "".join(message.get_body().get_content() for _, message in mail[1])
    assert "-elective-" not in everything and "-emergency-" not in everything
    assert site.files_holding("s3cret") == []


def test_stale_records_are_sent_and_a_dead_server_stops_no_run(site, webhook, capsys):
    dead = f"http://user:s3cret@127.0.0.1:{unused_port()}/"
    site.configure(f'[notify]\nurls = ["{dead}", "nonsense", "{webhook[0]}"]\non = ["attention"]')
    site.settings = site.settings.model_copy(
        update={"nightly": site.settings.nightly.model_copy(update={"stale_days": 2})}
    )
    site.run(site.file(1, changes(1)))
    assert [f"The records end on {date_of(1)}" in sent["message"] for sent in webhook[1]] == [True]
    shown = capsys.readouterr().out
    assert "URL 1 of [notify] (http) did not take" in shown and "URL 2" in shown and "s3cret" not in shown


def test_the_command_says_one_failure_once_with_its_retries_and_when_its_settings_are_broken(site, webhook):
    site.configure(f'[notify]\nurls = "{webhook[0]}"')
    site.config.write_text(site.config.read_text().replace("[nightly]", "[nightly]\nretry_seconds = 0"))
    failed = bedquota("run", site.folder / "absent", "--config", site.config, "--out", site.out, "--retry")
    assert failed.returncode == 2 and len(failed.stderr.splitlines()) == 1 and len(webhook[1]) == 1, failed.stderr
    site.config.write_text(site.config.read_text() + "\nmisspelt = 1")
    assert site.command("run", "--out", site.out) == 2 and "store.misspelt" in webhook[1][1]["message"]


def test_the_status_table_is_current_on_failed_nights_too(site, postgres, monkeypatch):
    monkeypatch.setenv("PLANNING_DB", postgres)
    site.configure('[publish]\ndatabase_env = "PLANNING_DB"\ndatabase_schema = "told"')

    def status():
        table = pl.read_parquet(site.out / "status.parquet")
        assert pl.read_csv(site.out / "status.csv", schema=table.schema).equals(table)
        with psycopg.connect(postgres) as db:
            assert db.execute("SELECT * FROM told.status").fetchall() == table.rows()
        (row,) = table.rows(named=True)
        return row

    run_id = site.run(site.file(1, changes(1)))["quota"]["run_id"][0]
    good = status()
    assert (good["state"], good["message"], good["run_id"], good["as_of_date"]) == ("ok", None, run_id, date_of(1))
    assert good["old_from_utc"] - good["published_at_utc"] == timedelta(hours=26)
    with pytest.raises(InputError):
        site.run(site.file("slipped.csv", SLIPPED))
    failed = status()
    assert failed["state"] == "failed" and "slipped.csv" in failed["message"] and failed["run_id"] == run_id
    site.run(site.file(2, dump(2)))
    assert status()["state"] == "attention"


@pytest.mark.parametrize("command", ["run", "serve"])
def test_a_killed_run_leaves_nothing_running_and_sends_one_message(site, webhook, tmp_path, command):
    site.configure(f'[notify]\nurls = "{webhook[0]}"\n')
    nightly = f'extracts = "in"\nout = "out"\ncron = "0 0 1 1 *"\nport = {unused_port()}\nsettle_seconds = 0'
    site.config.write_text(site.config.read_text().replace("[nightly]", f"[nightly]\n{nightly}"))
    site.file(1, changes(1))
    record = site.out / ".last-run.json"
    record.unlink()
    arguments = [command, *["in", "--out", "out"] * (command == "run"), "--config", site.config]
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")}
    started = psutil.Popen([sys.executable, "-m", "pipelines", *arguments], cwd=site.folder, env=environment)
    try:
        wait_for(record.exists)
        others = started.children(recursive=True)
        lock = str(site.out / ".lock")
        (running,) = (each for each in (started, *others) if lock in [file.path for file in each.open_files()])
        running.kill()
        wait_for(lambda: webhook[1])
    finally:
        started.terminate()
        started.wait()
    wait_for(lambda: all(is_gone(each) for each in others))
    (message,) = webhook[1]
    assert others and "was stopped before it ended" in message["message"] and site.status() == 1
    assert pl.read_parquet(site.out / "status.parquet")["state"].item() == "failed"


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
