"""The app's guards and its requests, without a browser."""

import os
import queue
import socket

import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.app import server
from mea_leaders.app.runs import Run
from mea_leaders.app.session import Session
from support.study import run, small, table, write_study

TOKEN, HOST = "right", "127.0.0.1:8000"


@pytest.fixture
def session():
    return Session()


@pytest.fixture
def client(session):
    app = server.create_app(session, TOKEN, 8000)
    app.config["SERVER_NAME"] = HOST
    return app.test_client()


@pytest.fixture
def plate(tmp_path):
    wells = [small(n).with_metadata(well=f"A{n}") for n in (1, 2)]
    ml.save(wells, tmp_path / "plate.h5")
    return tmp_path / "plate.h5"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"X-Token": TOKEN}, 200),
        ({"X-Token": TOKEN, "Origin": f"http://{HOST}"}, 200),
        ({"X-Token": TOKEN, "Host": "localhost:8000"}, 200),
        ({}, 403),
        ({"X-Token": "wröng"}, 403),
        ({"X-Token": TOKEN, "Host": "elsewhere.example:8000"}, 403),
        ({"X-Token": TOKEN, "Origin": "http://127.0.0.1:8001"}, 403),
        ({"X-Token": TOKEN, "Origin": "null"}, 403),
    ],
)
def test_a_request_needs_the_token_and_our_own_host_and_origin(client, headers, status):
    assert client.get("/", headers=headers).status_code == status
    assert client.post("/api/listing", json={}, headers=headers).status_code == status


@pytest.mark.parametrize(
    ("action", "given", "said"),
    [
        ("_output", {"command": "report"}, "not found"),
        ("set", {"name": "report.scheduler", "text": "x"}, "unknown field"),
        ("set", [], "not one that the page makes"),
        ("start", {"command": "convert"}, "unknown command"),
        ("start", {"command": "compare"}, "Choose both sides"),
        ("preview", {"number": 3}, "no longer among those read"),
        ("listing", {"path": "no such folder"}, "cannot be opened"),
    ],
)
def test_a_wrong_request_is_a_message(client, action, given, said):
    reply = client.post(f"/api/{action}", json=given, headers={"X-Token": TOKEN})
    assert reply.status_code in (400, 404) and said in reply.text


def test_only_a_runs_own_files_are_served(client, session, plate, tmp_path):
    folder = ml.write_report(plate, tmp_path / "out", tables_only=True).folder
    (folder / "private.txt").write_text("mine")
    session.results["key"] = finished = Run(["--version"], folder)
    finished.cancel()
    with client.get("/results/key/recordings.csv") as reply:
        assert reply.data == (folder / "recordings.csv").read_bytes()
        assert reply.headers["Content-Security-Policy"].startswith("sandbox")
    assert client.get("/results/other/recordings.csv").status_code == 403
    (folder / "bursts.csv").unlink()
    (folder / "bursts.csv").symlink_to(plate)
    for name in ("private.txt", "../plate.h5", "%2e%2e/plate.h5", "bursts.csv", ".mea-leaders"):
        assert client.get(f"/results/key/{name}").status_code == 404


def test_it_listens_on_loopback_and_says_when_the_port_is_taken(capsys):
    with server._listen(0) as taken:
        host, port = taken.getsockname()
        assert (host, taken.family) == ("127.0.0.1", socket.AF_INET)
        outcome = run(capsys, "app", "--no-browser", "--port", port)
    assert outcome.status == 2 and f"port {port} cannot be used" in outcome.err


def test_edits_go_on_top_of_the_users_manifest_and_outlast_the_app(session, plate, tmp_path):
    theirs, text = tmp_path / "mine.csv", "path,well,group,notes\nplate.h5,A01,WT,keep me\n"
    theirs.write_text(text)
    session.read([str(tmp_path)])
    session.edit([0], "age_days", "DIV14")
    session.edit([0, 1], "condition", "=1+1")
    with pytest.raises(ml.ReadError, match=r'^Not saved: age_days is "old"'):
        session.edit([1], "age_days", "old")
    rows = Session().read([str(tmp_path)])["study"]["rows"]
    cells = [(row["group"], row["age_days"], row["condition"]) for row in rows]
    assert cells == [("WT", 14, "=1+1"), (None, None, "=1+1")]
    assert session.edit([0], "group", "")["study"]["rows"][0]["group"] is None
    assert theirs.read_text() == text


def test_the_preview_has_the_reports_bursts(session, tmp_path):
    """Automatic parameters are the culture's, and follow the electrodes that are left out."""
    study = write_study(tmp_path, cultures="a", days=[14])
    ml.save(small(5, electrodes=60), study / "culture-a_DIV15.csv")
    session.read([str(study)])
    before, prefix = session.preview(0), session.preview(1)["prefix"]
    exclude = [f"{prefix}{label}" for label in small(5, electrodes=60).labels[:40]]
    session.set("report.exclude", ",".join(exclude))
    session.set("report.episode-gap", "900")
    options = {"exclude": exclude, "episode_gap": 900 * pq.ms, "tables_only": True, "jobs": 1}
    folder = ml.write_report(study, tmp_path / "out", **options).folder
    assert session.preview(0)["bursts"] != before["bursts"]
    for number, row in table(folder, "recordings").iterrows():
        raster = session.preview(number)["raster"]
        drawn = len(raster["labels"]), raster["total"], len(raster["episodes"]["start"])
        assert drawn == (row.electrodes, row.bursts, row.episodes)


def test_choosing_a_bad_file_loses_nothing_said_of_the_earlier_ones(session, plate, tmp_path):
    (tmp_path / "bad.h5").write_text("no")
    session.read([str(plate)])
    session.set("report.exclude", "A1_3")
    assert session.read([str(tmp_path / "bad.h5")])["study"]["problems"]
    assert "--exclude" not in session.state()["commands"]["report"]
    assert "--exclude A1_3" in session.read([str(plate)])["commands"]["report"]


def test_the_browser_is_not_given_the_token_on_its_command_line(monkeypatch, tmp_path):
    opened = queue.SimpleQueue()
    monkeypatch.setattr(server.webbrowser, "open", opened.put)
    monkeypatch.setattr(server.Path, "home", lambda: tmp_path)
    launcher = server._open_privately(f"http://{HOST}/?token={TOKEN}")
    assert opened.get(timeout=30) == launcher.as_uri()
    assert f"token={TOKEN}" in launcher.read_text()
    assert os.name == "nt" or launcher.stat().st_mode & 0o077 == 0
