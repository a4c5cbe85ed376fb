"""Files, archives, and a service on loopback."""

import io
import threading
from concurrent.futures import ProcessPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context

import obspy
import pandas as pd
import pytest
from obspy.clients.fdsn import Client
from obspy.io.quakeml.core import _validate

import obspy_mlglm as mlglm
from obspy_mlglm.waveforms import access

from helpers.long_run import EVENTS, STATIONS, TIMES, of_the_channel
from helpers.synthetic_records import LOCAL_STATION, catalog, local_record


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    local_record().write(tmp_path / "good.mseed")
    (tmp_path / "notes.txt").write_text("not a record")
    with pytest.warns(mlglm.MlglmWarning, match=r"notes\.txt"):
        result = mlglm.compute_magnitudes(tmp_path, LOCAL_STATION, catalog(), "ML")
    assert result.events.status[0] == "estimate" and "notes.txt" in result.notes[0]


def test_an_sds_archive_to_one_quakeml_file_for_each_event(archive, serial, tmp_path, mlglm_command):
    command = [
        "run",
        "--sds",
        archive.folder,
        *archive.options,
        "--quakeml",
        "per_event",
        "--no-report",
        "--out",
        tmp_path,
    ]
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


def test_fdsn_is_asked_in_bulk_and_again_after_an_error(service, serial):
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
