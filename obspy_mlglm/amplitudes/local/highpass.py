"""Choosing the high-pass of a record: as low as its noise allows.

Below about ML 1.5 the microseism is larger than an earthquake on a Wood-Anderson trace. A clear record gets no filter,
and so stays standard.
"""

from collections.abc import Callable
from dataclasses import dataclass

from obspy_mlglm.amplitudes.local.loss import loss_of_signal
from obspy_mlglm.amplitudes.local.noise import BLOCK_S, RECENT_S, SLOW_HZ
from obspy_mlglm.amplitudes.local.record import LocalRecord, Trial
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason

#: The corners that are tried, five to the decade. Zero stands for no filter.
CORNERS_HZ = (0.0, 0.5, 0.8, 1.25, 2.0, 3.15, 5.0, 8.0, 12.5, 20.0, 31.5)
#: A corner is tried only up to this fraction of the top of the band.
_MAX_FRACTION_OF_BAND = 0.25
#: A filter that takes off more than this factor is not chosen, since the correction would then be a guess.
_MAX_LOSS = 2.0
#: The loss of a bound comes from other stations, whose spectra differ, so it must be smaller still.
_MAX_LOSS_OF_BOUND = 1.5
#: A higher corner is not worth its loss where a lower one has this fraction of its signal-to-noise ratio.
_NEARLY_AS_CLEAR = 0.8
#: Less noise than this may be a chance lull at any frequency.
_MIN_SURE_NOISE_S = 1.0
#: The loss is estimated from two bands above the corner. Beyond the list of corners, each spans this ratio.
_BAND_RATIO = 1.6
#: A corner of the list that is nearer than this to a fixed one would leave too narrow a band.
_MIN_BAND_RATIO = 1.3


@dataclass(frozen=True)
class Choice:
    """The filter of a record, with the amplitude of its signal or of its upper bound before that filter."""

    corner_hz: float
    loss: float
    amplitude: float
    snr: float = 0.0


def corners_to_try(record: LocalRecord) -> list[float]:
    """List the corners that the scale allows and the record's band has room for."""
    wanted = record.recipe.highpass_hz
    _, _, top_hz, _ = record.pre_filter.corners_hz
    if wanted != "auto":
        if wanted >= top_hz:
            detail = f"it records up to {top_hz:.2g} Hz, and highpass_hz is {wanted:g}"
            raise Rejection(Reason.UNSUITABLE_SENSOR, detail)
        return [float(wanted)]
    if record.recipe.filter_hz is not None:
        top_hz = min(top_hz, record.recipe.filter_hz[1])
    return [corner_hz for corner_hz in CORNERS_HZ[:-1] if corner_hz <= _MAX_FRACTION_OF_BAND * top_hz]


def choose_for_signal(record: LocalRecord) -> Choice | None:
    """Choose the lowest corner that makes a signal clear, or else nearly as clear as any does.

    Return None if the record shows no signal through any.
    """
    clear_snr = record.clear_snr
    corners_hz = corners_to_try(record)
    is_fixed = len(corners_hz) == 1
    choices = []
    for corner_hz in corners_hz:
        trial = record.trial(corner_hz)
        if not trial.is_signal and trial.snr >= clear_snr and _is_overlapped(trial):
            break  # A higher corner would only raise the other event's P against its S, and so let it pass.
        if not trial.is_signal or (not is_fixed and _needs_to_be_clear(trial) and trial.snr < clear_snr):
            continue
        loss = _loss(record, trial)
        if loss > _MAX_LOSS and not is_fixed:
            break
        choices.append(Choice(corner_hz, loss, trial.peak.amplitude * loss, trial.snr))
        if trial.snr >= clear_snr:
            break
    if not choices:
        return None
    wanted_snr = min(_NEARLY_AS_CLEAR * max(choice.snr for choice in choices), clear_snr)
    return next(choice for choice in choices if choice.snr >= wanted_snr)


def thresholds_of(record: LocalRecord) -> dict[float, float]:
    """For a record without a signal, find by corner the amplitude that its filtered trace does not exceed."""
    thresholds: dict[float, float] = {}
    for corner_hz in corners_to_try(record):
        trial = record.trial(corner_hz)
        if thresholds and trial.is_signal:
            # These waves were not read, since the filter takes too much off them. It would off a bound too.
            break
        thresholds[corner_hz] = max(trial.threshold, trial.peak.amplitude)
        if trial.snr > record.clear_snr:
            break  # It is other waves that hide the event, and a filter does not tell it from those.
    return thresholds


def choose_for_bound(thresholds: dict[float, float], loss_at: Callable[[float], float]) -> Choice:
    """Choose the corner that gives the lowest upper bound, once its loss is allowed for.

    ``thresholds`` are the amplitudes that the signal does not exceed on the filtered traces, by rising corner.
    """
    choices: list[Choice] = []
    for corner_hz, threshold in thresholds.items():
        loss = loss_at(corner_hz)
        if loss <= _MAX_LOSS_OF_BOUND or not choices:
            choices.append(Choice(corner_hz, loss, threshold * loss))
    return min(choices, key=lambda choice: choice.amplitude)


def _is_overlapped(trial: Trial) -> bool:
    """Tell whether the waves of a later event may be what the window holds."""
    masking = trial.simulated.masking
    return masking is not None and masking.reason_code == Reason.OVERLAP


def _needs_to_be_clear(trial: Trial) -> bool:
    """Tell whether a signal that only just passes the threshold is too likely to be noise."""
    noise = trial.simulated.noise
    assert noise is not None
    duration_s = noise.trace.end - noise.trace.start
    if duration_s < _MIN_SURE_NOISE_S:
        return True
    if not noise.before_p:
        # The quieter end of a record is a low guess at the noise, and each further filter is one more chance.
        return trial.corner_hz > 0 or duration_s < RECENT_S
    if noise.trace.end - trial.simulated.trace.start < BLOCK_S:
        # A short cut shows too few cycles of the slow noise.
        return trial.corner_hz < SLOW_HZ
    # A group of the microseism can be twice any before it, but is gone with the lowest filter.
    return trial.corner_hz == 0


def _loss(record: LocalRecord, trial: Trial) -> float:
    """Estimate the loss of a trial from the bands around its corner."""
    lower_hz = [corner_hz for corner_hz in CORNERS_HZ if corner_hz < trial.corner_hz]
    higher_hz = [corner_hz for corner_hz in CORNERS_HZ if corner_hz > _MIN_BAND_RATIO * trial.corner_hz]
    higher_hz += [_BAND_RATIO * max([trial.corner_hz, *higher_hz]) * factor for factor in (1, _BAND_RATIO)]
    return loss_of_signal(record, trial, [*lower_hz, trial.corner_hz, *higher_hz[:2]])
