"""Workers, and runs that are killed."""

import pickle
import subprocess
import sys
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms import parallel
from obspy_mlglm.waveforms.planner import RecordPlanner

from helpers.long_run import EVENTS, STATIONS, TIMES, of_the_channel
from helpers.synthetic_records import ORIGIN, inventory


def test_threads_and_new_processes_give_the_serial_table(stream, serial):
    ml = mlglm.get_scale("ML")
    fields = {name: getattr(ml, name) for name in ("distance_km", "constants", "recipe", "regional")}
    with_lambda = mlglm.Scale("ML", lambda *values, **constants: ml.formula(*values, **constants), **fields)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            pd.testing.assert_frame_equal(
                mlglm.measure(stream, STATIONS, EVENTS, with_lambda, executor=executor), serial
            )


def test_a_worker_gets_the_inventory_once_and_only_its_part_of_a_trace(stream, monkeypatch):
    sent = []

    class Remote:
        def submit(self, function, *arguments):
            sent.append(pickle.dumps(arguments))
            monkeypatch.setattr(parallel, "_LOCAL_WORK", dict.fromkeys(parallel._LOCAL_WORK))
            (future := Future()).set_result(function(*pickle.loads(sent[-1])))
            return future

    assert (mlglm.measure(stream, STATIONS, EVENTS, "ML", executor=Remote()).status == "signal").all()
    assert sum(b"PolesZerosResponseStage" in message for message in sent) <= 2
    assert max(map(len, sent)) < 0.7 * stream[0].data.nbytes


def test_a_dask_cluster_that_loses_a_worker(archive, serial, tmp_path):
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

        readings = mlglm.measure(archive.folder, STATIONS, EVENTS, "ML", executor=Unlucky())
        assert not victim.is_alive()
        pd.testing.assert_frame_equal(readings, serial)
        command = [
            "measure",
            "--sds",
            archive.folder,
            *archive.options,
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


def test_a_killed_run_carries_on_and_refuses_other_settings(archive, tmp_path, mlglm_command):
    command = ["run", "--waveforms", archive.folder, *archive.options, "--no-report", "--out"]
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


def test_any_work_runs_on_an_executor_and_resumes_from_a_checkpoint(stream, tmp_path):
    origins = [Origin(name, ORIGIN.timestamp + time, 0.0, 0.0) for name, time in zip("abc", TIMES, strict=False)]
    planner = RecordPlanner(stream, STATIONS, origins, RecordSettings(), reach_s=100)
    worked_on = []

    def work(event):
        worked_on.append(event.origin.event)
        return {"name": event.origin.event}

    def is_finished(outcome):
        return outcome["name"] != "b"

    for _ in range(2):
        checkpoint = parallel.Checkpoint(tmp_path / "saved.jsonl", planner, method={}, is_finished=is_finished)
        with ThreadPoolExecutor(2) as executor, checkpoint:
            outcomes = dict(parallel.run_events(planner, work, executor=executor, checkpoint=checkpoint))
        assert outcomes == {0: {"name": "a"}, 1: {"name": "b"}, 2: {"name": "c"}}
    assert sorted(worked_on) == ["a", "b", "b", "c"]
    assert (checkpoint.n_resumed, checkpoint.n_unfinished) == (2, 1)
