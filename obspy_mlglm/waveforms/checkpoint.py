# ALIAS: use Survey.measure_all(executor, checkpoint, log_progress=...)
from pathlib import Path
from typing import Any

from obspy_mlglm.waveforms import parallel


class Checkpoint(parallel.Checkpoint[Any]):
    def __init__(self, path: Path, job: Any, scales: Any) -> None:
        vars(self).update(vars(job._checkpoint(path)))

    resumed = property(lambda self: self.n_resumed)
    unfinished = property(lambda self: self.n_unfinished)
    finish = parallel.Checkpoint.discard
