"""One event's spectra as arrays, and the steps of a fit that both methods share."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Texts
from obspy_mlglm.core.readings import ESTIMATE, REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.spectra.tstar.measure import EventSpectra
from obspy_mlglm.spectra.tstar.records import WEAK

#: A record needs this many frequencies: two for a level and a slope, and one for the scatter about them.
MIN_POINTS = 3

#: A sensor is dead if it lacks a wave that is this clear at the others, and has under this fraction of their amplitude.
_CLEAR_SNR = 3.0
_DEAD_AMPLITUDE_FRACTION = 0.05


class EventFit:
    """The fit of one event. A method rejects records, and then enters its values and its spectra here.

    Every array has a row for each record that has a spectrum, and keeps that row if the record is rejected later.

    Parameters
    ----------
    measured : EventSpectra
        The event, with at least one spectrum.
    reference : str or None
        The station whose t* is zero. If there is none, or it has no estimate, the mean is zero.
    log_source : array or None
        ln of the source spectrum at the frequencies of the spectra. With it, t* is absolute.

    Attributes
    ----------
    records : list of Record
        The records, which are filled in.
    stations : array of str
        Their stations.
    amplitude, noise : array
        Their spectra in nm·s, with a column for each frequency.
    notes : list of str
        What a reader should know about this event.
    spectra, common_spectrum : DataFrame or None
        The event's rows of the result's tables. They are None if no record could be fitted.
    """

    def __init__(self, measured: EventSpectra, reference: str | None, log_source: Floats | None) -> None:
        """Stack the spectra of the records."""
        self.event = measured.event
        self.reference = reference
        self.log_source = log_source
        self.records = list(measured.spectra)
        self.stations: Texts = np.array([record.station for record in self.records], object)
        self.amplitude: Floats = np.array([spectrum.amplitude for spectrum in measured.spectra.values()])
        self.noise: Floats = np.array([spectrum.noise for spectrum in measured.spectra.values()])
        self.notes: list[str] = []
        self.spectra: pd.DataFrame | None = None
        self.common_spectrum: pd.DataFrame | None = None

    def has_status(self, *statuses: str) -> Bools:
        """Tell which records have one of these statuses."""
        return np.array([record.status in statuses for record in self.records], bool)

    def kept(self) -> Bools:
        """Tell which records are not rejected."""
        return ~self.has_status(REJECTED)

    def kept_amplitude(self) -> Floats:
        """Return the spectra, with NaN in the rows of rejected records."""
        return np.where(self.kept()[:, None], self.amplitude, np.nan)

    def reject_dead_sensors(self) -> None:
        """Reject sensors that record only their own noise, which would pass for the wave under a wrong gain."""
        snr = np.array([record.snr for record in self.records])
        lacks_wave = snr < min(_CLEAR_SNR, np.median(snr) / _CLEAR_SNR)
        mean_log_amplitude = np.nanmean(np.log(self.amplitude + 1e-300), axis=1)
        relative_amplitude = np.exp(mean_log_amplitude - np.median(mean_log_amplitude))
        for index in np.flatnonzero(lacks_wave & (relative_amplitude < _DEAD_AMPLITUDE_FRACTION)):
            detail = f"it shows no wave, at {relative_amplitude[index]:.2g} of the usual amplitude"
            self.records[index].reject(Reason.DEAD_CHANNEL, detail)

    def reject_lone_record(self) -> None:
        """Reject the last record that is left, unless a source spectrum gives it an absolute t*."""
        kept = np.flatnonzero(self.kept())
        if kept.size == 1 and self.log_source is None:
            self.records[kept[0]].reject(Reason.ALONE, "relative t* needs a second station with a usable record")

    def baseline_weights(self) -> Floats:
        """Return the weights of the mean t* that is taken as zero. They are all zero if t* is absolute."""
        if self.log_source is not None:
            return np.zeros(len(self.records))
        counted = self.has_status(ESTIMATE)
        if counted.sum() < 2:
            counted = self.has_status(ESTIMATE, WEAK)
        is_reference = self.stations == self.reference
        if (counted & is_reference).any():
            counted = is_reference
        return counted / np.count_nonzero(counted)

    def enter_values(self, *, tstar_s: Floats, uncertainty_s: Floats, log_site: Floats, misfit: Floats) -> None:
        """Enter the fitted values in the records. The site factors are scaled so that their median is one."""
        kept = self.kept()
        site_factor = np.exp(log_site - np.median(log_site[kept]))
        for index, record in enumerate(self.records):
            record.misfit = misfit[index]
            if kept[index]:
                record.tstar = tstar_s[index]
                record.uncertainty = uncertainty_s[index]
                record.site_factor = site_factor[index]

    def enter_spectra(
        self, frequency_hz: Floats, *, amplitude: Floats, noise: Floats, fitted: Floats, used: Bools
    ) -> pd.DataFrame:
        """Make the event's two tables, once its values are entered, and return that of the common spectrum."""
        kept = self.kept()
        used = used & kept[:, None]
        table = pd.DataFrame(
            {
                "event": self.event,
                "station": self.stations.repeat(frequency_hz.size),
                "frequency_hz": np.tile(frequency_hz, kept.size),
                "amplitude": amplitude.ravel(),
                "noise": noise.ravel(),
                "fitted": fitted.ravel(),
                "used": used.ravel(),
            }
        )
        self.spectra = table[table["amplitude"].notna()]

        # Every fitted spectrum gives the same common one, once its site factor and its t* are taken out.
        first = int(np.argmax(kept))
        record = self.records[first]
        common = fitted[first] / record.site_factor * np.exp(np.pi * frequency_hz * record.tstar)
        common = np.where(used.any(axis=0), common, np.nan)
        self.common_spectrum = pd.DataFrame({"event": self.event, "frequency_hz": frequency_hz, "amplitude": common})
        return self.common_spectrum


def variance_about_baseline(variance: Floats, weights: Floats) -> Floats:
    """Compute the variance of each of some independent values once their weighted mean is subtracted.

    With the variances σ² and the weights w::

        var(x_i - Σ w_j x_j) = σ_i² (1 - 2 w_i) + Σ w_j² σ_j²

    >>> variance_about_baseline(np.array([1.0, 4.0]), np.array([1.0, 0.0]))
    array([0., 5.])
    """
    return np.maximum(variance * (1 - 2 * weights) + weights**2 @ variance, 0)
