"""The stepwise calibration of Fisk and Phillips from end to end."""

from collections.abc import Sequence
from typing import Any

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Config
from obspy_mlglm.io.stepwise import read_stepwise as read_stepwise
from obspy_mlglm.spectra.inputs import is_table
from obspy_mlglm.spectra.stepwise.kriging import NoKriging
from obspy_mlglm.spectra.stepwise.kriging import krige as krige
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.pairs import find_event_pairs as find_event_pairs
from obspy_mlglm.spectra.stepwise.paths import fit_path_spectra as fit_path_spectra
from obspy_mlglm.spectra.stepwise.q_and_sites import fit_q_and_sites as fit_q_and_sites
from obspy_mlglm.spectra.stepwise.ratios import source_ratios as source_ratios
from obspy_mlglm.spectra.stepwise.sources import fit_source_ratios as fit_source_ratios
from obspy_mlglm.spectra.stepwise.spreading import fit_spreading as fit_spreading
from obspy_mlglm.spectra.stepwise.variance import split_variance


def calibrate_stepwise(
    waveforms: Any,
    inventory: Any = None,
    events: Any = None,
    *,
    magnitudes: Any = None,
    phases: Sequence[str] | None = None,
    band_hz: tuple[float, float] | None = None,
    config: Config = None,
) -> StepwiseResult:
    """Source, spreading, Q and site from pairs of similar earthquakes: all seven steps.

    The spectrum of a phase is A(f) = S(f) G(r) exp(-π f^(1-η) r / (Q0 v)) P(f). The arguments are those of
    :func:`find_event_pairs`. To set the options of a step, run it yourself and pass its result as the only
    argument: the remaining steps are then run. Without GSTools, a note takes the place of the grids.
    """
    given = {"magnitudes": magnitudes, "phases": phases, "band_hz": band_hz, "config": config}
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(waveforms, StepwiseResult) or (is_table(waveforms) and inventory is None and events is None):
        if given or inventory is not None or events is not None:
            raise InputError("The spectra are measured already. Give the result of the earlier step alone.")
        result = waveforms
    else:
        result = find_event_pairs(waveforms, inventory, events, **given)
    if not isinstance(result, StepwiseResult) or result.sites.empty:
        result = fit_q_and_sites(result)
    return result if result.step == 7 else last_step(result)


def last_step(result: StepwiseResult, **kriging: Any) -> StepwiseResult:
    """Step 7, in which the split of the variance does not depend on kriging being possible."""
    try:
        return krige(result, **kriging)
    except NoKriging as why:
        return result._after(7, [f"there are no grids. {why}"], {}, variance=split_variance(result))
