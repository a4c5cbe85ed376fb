"""Workers, archives, services on loopback, and runs that are killed."""

import io
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context

import obspy
import pandas as pd
import pytest
from obspy.clients.fdsn import Client
from obspy.io.quakeml.core import _validate

import obspy_mlglm as mlglm
from obspy_mlglm.waveforms import access
from obspy_mlglm.waveforms import parallel as workers

from helpers.synthetic_records import ORIGIN, burst, catalog, inventory, record

TIMES = [600.0 + 400 * number for number in range(24)]
EVENTS = pd.DataFrame({"time": [str(ORIGIN + time) for time in TIMES], "latitude": 0, "longitude": 0, "depth_km": 0})
STATIONS = inventory(100, ["BHE", "BHN"])


@pytest.fixture(scope="module")
def stream():
    """One long trace. The inventory's other channel has no data."""
    return record(*(burst(time, 0.25, time + 30, 12) for time in TIMES), span=(0, 10_400), code="BHE", rate=20)


@pytest.fixture(scope="module")
def serial(stream):
    return mlglm.measure(stream, STATIONS, EVENTS, "ML")


@pytest.fixture(scope="module")
def files(stream, tmp_path_factory):
    """An SDS archive with its inventory and events, and the command's options for them."""
    root = tmp_path_factory.mktemp("job")
    (folder := root / "sds/2020/XX/STA/BHE.D").mkdir(parents=True)
    stream.write(folder / "XX.STA..BHE.D.2020.001", "MSEED")
    STATIONS.write(root / "stations.xml", "STATIONXML")
    EVENTS.to_csv(root / "events.csv", index=False)
    return root, ["--inventory", root / "stations.xml", "--events", root / "events.csv", "--scale", "ML"]


def of_the_channel(readings):
    return readings[readings.channel == "XX.STA..BHE"].reset_index(drop=True)


def test_threads_and_new_processes_give_the_serial_table(stream, serial):
    own = mlglm.get_scale("ML")
    own = mlglm.Scale("ML", lambda *values, **constants: mlglm.get_scale("ML").formula(*values, **constants), **{
        name: getattr(own, name) for name in ("distance_km", "constants", "recipe", "regional")
    })  # fmt: skip
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            pd.testing.assert_frame_equal(mlglm.measure(stream, STATIONS, EVENTS, own, executor=executor), serial)


def test_a_worker_gets_the_inventory_once_and_only_its_part_of_a_trace(stream, monkeypatch):
    sent = []

    class Remote:
        def submit(self, function, *arguments):
            sent.append(pickle.dumps(arguments))
            monkeypatch.setattr(workers, "_LOCAL_WORK", dict.fromkeys(workers._LOCAL_WORK))
            (future := Future()).set_result(function(*pickle.loads(sent[-1])))
            return future

    assert (mlglm.measure(stream, STATIONS, EVENTS, "ML", executor=Remote()).status == "signal").all()
    assert sum(b"PolesZerosResponseStage" in message for message in sent) <= 2
    assert max(map(len, sent)) < 0.7 * stream[0].data.nbytes


def test_a_dask_cluster_that_loses_a_worker(files, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        executor, victim, submitted = client.get_executor(pure=False), cluster.workers[0].process.process, []

        class Unlucky:
            def submit(self, *arguments):
                submitted.append(executor.submit(*arguments))
                if len(submitted) == 12:
                    victim.kill()
                return submitted[-1]

        readings = mlglm.measure(files[0] / "sds", STATIONS, EVENTS, "ML", executor=Unlucky())
        assert not victim.is_alive()
        pd.testing.assert_frame_equal(readings, serial)
        command = [
            "measure",
            "--sds",
            files[0] / "sds",
            *files[1],
            "--scheduler",
            cluster.scheduler_address,
            "--out",
            tmp_path,
        ]
        subprocess.run([sys.executable, "-m", "obspy_mlglm", *command], check=True, capture_output=True)
    assert list(of_the_channel(mlglm.read_readings(tmp_path / "readings.csv")).magnitude) == list(serial.magnitude)


# The command, in a process that dies without warning as it saves its tenth event.
DYING = """
import os, sys
from obspy_mlglm.cli import main
from obspy_mlglm.waveforms.parallel import Checkpoint
save, saved = Checkpoint.save, []
def dying(self, *arguments):
    saved.append(save(self, *arguments))
    if len(saved) == 10:
        os.truncate(self.path, self.path.stat().st_size - 40)
        os._exit(9)
Checkpoint.save = dying
main(sys.argv[1:])
"""


def test_a_killed_run_carries_on_and_refuses_other_settings(files, tmp_path, mlglm_command):
    command = ["run", "--waveforms", files[0] / "sds", *files[1], "--no-report", "--out"]
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    assert (
        subprocess.run(
            [sys.executable, "-c", DYING, *command, killed, "--workers", "2"], capture_output=True
        ).returncode
        == 9
    )
    assert [file.name for file in killed.iterdir()] == ["unfinished.jsonl"]
    refused = mlglm_command(*command, killed, "--min-snr", 3)
    assert refused.exit_code == 1 and "min_snr" in refused.stderr
    assert "from 9 events" in mlglm_command(*command, killed).stderr
    mlglm_command(*command, whole)
    assert {f.name: f.read_bytes() for f in killed.iterdir()} == {f.name: f.read_bytes() for f in whole.iterdir()}


def test_a_checkpoint_follows_changed_input_and_refuses_another_inventory(stream, serial, tmp_path):
    saved = tmp_path / "saved.jsonl"
    louder = stream.copy()
    louder[0].data *= 10
    for records, events in ((stream, EVENTS.assign(longitude=[0.1] + [0] * 23)), (louder, EVENTS)):
        with pytest.raises(mlglm.InputError, match="reference station"):
            mlglm.compute_magnitudes(
                records, STATIONS, events, "ML", joint=True, config={"reference_stations": "X"}, checkpoint=saved
            )
        with pytest.raises(mlglm.InputError, match="inventory"):
            mlglm.measure(stream, inventory(101, ["BHE", "BHN"]), EVENTS, "ML", checkpoint=saved)
        pd.testing.assert_frame_equal(mlglm.measure(stream, STATIONS, EVENTS, "ML", checkpoint=saved), serial)
        assert not saved.exists()
    saved.write_text("precious notes")
    with pytest.raises(mlglm.InputError, match="no checkpoint"):
        mlglm.measure(stream, STATIONS, EVENTS, "ML", checkpoint=saved)
    assert saved.read_text() == "precious notes"


def test_an_sds_archive_to_one_quakeml_file_for_each_event(files, serial, tmp_path, mlglm_command):
    command = ["run", "--sds", files[0] / "sds", *files[1], "--quakeml", "per_event", "--no-report", "--out", tmp_path]
    assert mlglm_command(*command).exit_code == 0
    readings = mlglm.read_readings(tmp_path / "readings.csv")
    assert list(of_the_channel(readings).magnitude) == list(serial.magnitude)
    assert readings.reason[readings.channel == "XX.STA..BHN"].str.startswith("no data").sum() == 24
    written = sorted((tmp_path / "catalog").iterdir())
    assert len(written) == 24 and _validate(str(written[5])) and not (tmp_path / "catalog.xml").exists()
    assert obspy.read_events(written[5])[0].magnitudes[0].mag == pytest.approx(serial.magnitude[5])


@pytest.fixture
def service(stream, monkeypatch):
    """An FDSN client of a server on loopback, the requests that it got, and the statuses to answer with first."""
    requests, statuses = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append(
                [line.split() for line in self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()]
            )
            file, (*_, start, end) = io.BytesIO(), requests[-1][0]
            found = stream.slice(obspy.UTCDateTime(start) - 0.1, obspy.UTCDateTime(end) + 0.1)
            self.send_response(status := statuses.pop(0) if statuses else 200 if found else 204)
            self.end_headers()
            if status == 200:
                found.write(file, "MSEED")
                self.wfile.write(file.getvalue())

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(access, "RETRY_WAITS_S", (0.01, 0.02))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield Client(f"http://127.0.0.1:{server.server_port}", _discover_services=False), requests, statuses
        server.shutdown()


def test_fdsn_is_asked_in_bulk_and_again_after_a_fault(service, serial):
    client, requests, statuses = service
    statuses += [503, 429]
    readings = mlglm.measure(client, STATIONS, catalog(*TIMES[:2], 90_000), "ML")
    assert [len(lines) for lines in requests] == [2] * 5
    assert list(of_the_channel(readings).magnitude[:2]) == list(serial.magnitude[:2])
    assert readings.reason[4:].str.startswith("no data").all()
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        pd.testing.assert_frame_equal(
            mlglm.measure(client, STATIONS, catalog(*TIMES[:2], 90_000), "ML", executor=executor), readings
        )


def test_an_outage_costs_one_event_and_the_next_run_asks_again(service, tmp_path):
    client, requests, statuses = service
    statuses += [500] * 3
    arguments, options = (client, STATIONS, EVENTS[:3], "ML"), {"checkpoint": tmp_path / "saved.jsonl"}
    first = of_the_channel(mlglm.measure(*arguments, **options))
    assert first.reason[0].startswith("request failed") and list(first.status[1:]) == ["signal"] * 2
    requests.clear()
    assert (of_the_channel(mlglm.measure(*arguments, **options)).status == "signal").all() and len(requests) == 1
