"""One event's t*, by either method."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.spectra.inputs import listed
from obspy_mlglm.spectra.spectrum import Spectrum
from obspy_mlglm.spectra.tstar.common_spectrum import WIDE, Inversion, Posterior, Priors
from obspy_mlglm.spectra.tstar.measure import Record
from obspy_mlglm.spectra.tstar.options import COMMON_SPECTRUM, ESTIMATE, LEAST_POINTS, SPECTRAL_RATIO, WEAK, Options
from obspy_mlglm.spectra.tstar.spectral_ratio import fit_ratios
from obspy_mlglm.stats.outliers import MAD_TO_SIGMA

#: A site factor that is this many standard deviations off is taken for a wrong gain.
_WRONG_GAIN = 4.0
#: A step rejects the records whose misfit is at least this share of the worst, which drags the others along.
_WORST_SHARE = 0.7
#: ln of the likelihood ratio at which a wave counts as seen.
_SEEN = 4.0
#: A sensor is dead if it lacks a wave that is this clear at the others, and has under this share of their amplitude.
_CLEAR_SNR, _DEAD_SHARE = 3.0, 0.05


@dataclass(eq=False)
class EventFit:
    """Fills in the records' t* and status, and keeps the spectra."""

    event: str
    measured: dict[Record, Spectrum]
    options: Options
    #: The station at zero. If it has no estimate, the mean is.
    reference: str | None
    notes: list[str] = field(default_factory=list)
    spectra: pd.DataFrame | None = None
    common: pd.DataFrame | None = None
    #: The denominator of the spectral ratios.
    denominator: str = ""

    def __post_init__(self) -> None:
        self.records, self.log_source = list(self.measured), self.options.log_source(self.event)
        self.names = np.array([record.station for record in self.records], object)
        self.amplitude = np.array([spectrum.amplitude for spectrum in self.measured.values()])
        self.noise = np.array([spectrum.noise for spectrum in self.measured.values()])
        self._reject_dead_sensors()
        if self._enough():
            (self._common_spectrum if self.options.method == COMMON_SPECTRUM else self._spectral_ratio)()

    def _having(self, *statuses: str) -> Bools:
        return np.array([record.status in statuses for record in self.records], bool)

    def _reject_dead_sensors(self) -> None:
        """A sensor that records only its own noise would pass for a wrong gain, and its noise for the wave."""
        snr = np.array([record.snr for record in self.records])
        size = np.nanmean(np.log(self.amplitude + 1e-300), axis=1)
        share = np.exp(size - np.median(size))
        for i in np.flatnonzero((snr < min(_CLEAR_SNR, np.median(snr) / _CLEAR_SNR)) & (share < _DEAD_SHARE)):
            self.records[i].reject(f"dead channel: it shows no wave, at {share[i]:.2g} of the usual amplitude")

    def _enough(self) -> bool:
        kept = np.flatnonzero(~self._having(REJECTED))
        if kept.size == 1 and self.log_source is None:
            self.records[kept[0]].reject("alone: relative t* needs a second station with a usable record")
        return not self._having(REJECTED).all()

    def _sound(self) -> Floats:
        return np.where(self._having(REJECTED)[:, None], np.nan, self.amplitude)

    def _level(self) -> Floats:
        """The weights of the t* that is taken as zero."""
        counted = self._having(ESTIMATE) if self._having(ESTIMATE).sum() > 1 else self._having(ESTIMATE, WEAK)
        if self.log_source is not None:
            return np.zeros(counted.size)
        if (counted & (self.names == self.reference)).any():
            counted = self.names == self.reference
        return counted / counted.sum()

    def _spectral_ratio(self) -> None:
        given = next(iter(np.flatnonzero((self.names == self.reference) & self._having(ESTIMATE)).tolist()), None)
        ratios = fit_ratios(self._sound(), self.noise, self.options, given, self.log_source)
        self.denominator = "" if ratios.reference is None else self.names[ratios.reference]
        for i in np.flatnonzero(np.isnan(ratios.tstar) & self._having(ESTIMATE)):
            also = f" here and at {self.denominator}" * (ratios.reference not in (None, i))
            self.records[i].reject(f"noise: under 3 points are {self.options.snr_cut:g} times the noise{also}")
        if not self._enough():
            return
        level, kept = self._level(), self._having(ESTIMATE)
        tstar, sd = np.where(kept, ratios.tstar, 0), np.where(kept, ratios.sd, 0)
        if ratios.reference is not None and level[ratios.reference] < 1:
            # Every ratio holds the reference's error, which the mean takes out of all but its own.
            sd[ratios.reference] = np.median(np.delete(sd, ratios.reference)[np.delete(kept, ratios.reference)])
            sd[ratios.reference] /= np.sqrt(2)
            sd = np.sqrt(np.maximum(sd**2 - sd[ratios.reference] ** 2, np.minimum(sd, sd[ratios.reference]) ** 2))
            sd = np.sqrt(sd**2 * (1 - 2 * level) + level**2 @ sd**2)
        decay = np.exp(-np.pi * ratios.frequency_hz * ratios.tstar[:, None])
        fitted = ratios.common * np.exp(ratios.log_site[:, None]) * decay
        self._keep(tstar - level @ tstar, sd, ratios.log_site, ratios.misfit)
        used = np.isfinite(ratios.signal * ratios.common)
        self._tabulate(ratios.frequency_hz, ratios.amplitude, ratios.noise, fitted, used)

    def _common_spectrum(self) -> None:
        options = self.options
        used = self.amplitude >= (options.snr_cut or 0) * self.noise
        for i in np.flatnonzero((used.sum(axis=1) < LEAST_POINTS - 1) & self._having(ESTIMATE)):
            self.records[i].reject(f"noise: under 3 points are {options.snr_cut:g} times the noise")
        if not self._enough():
            return
        fitted, misfit = np.full(self.amplitude.shape, np.nan), np.full(len(used), np.nan)
        prior, site_sd, step = self._tstar_prior(), np.full(len(used), options.site_sd), 1

        def solve(site_sd: Floats) -> Posterior:
            amplitude = np.where(used, self.amplitude, np.nan)[kept]
            inversion = Inversion(options.frequency_hz, amplitude, self.noise[kept], options.window.independence)
            priors = Priors(site_sd[kept], prior[kept], options.tstar_sd, self.log_source, options.source_sd)
            return inversion.solve(priors, options.max_iterations)

        # Records are judged with free site factors, so that a wrong gain is no misfit.
        while True:
            kept = ~self._having(REJECTED)
            free = solve(np.full(len(used), WIDE))
            fitted[kept], misfit[kept] = free.fitted, free.misfit / max(np.median(free.misfit), 1)
            if not self._reject_misfits(np.where(kept, misfit, 0), step):
                break
            step += 1
        site_sd[kept] = np.where(self._wrong_gains(free, kept), WIDE, options.site_sd)
        posterior = solve(site_sd)
        fitted[kept] = posterior.fitted
        self._report(posterior, kept, free.evidence, misfit)
        self._tabulate(options.frequency_hz, self.amplitude, self.noise, fitted, used)
        if self.common is not None:
            self.common["scattered_share"] = posterior.scattered

    def _tstar_prior(self) -> Floats:
        """About the network's level, which is left free."""
        given = self.options.tstar_prior
        if given is None:
            return np.zeros(self.names.size)
        if given == SPECTRAL_RATIO:
            prior = fit_ratios(self._sound(), self.noise, self.options, None, None).tstar
        else:
            prior = np.array([given.get(name, given.get(name.rpartition(".")[2], np.nan)) for name in self.names])
        if np.isnan(prior).all():
            self.notes.append("tstar_prior has a value for none of the stations")
            return np.zeros(prior.size)
        return np.nan_to_num(prior - np.nanmedian(prior))

    def _reject_misfits(self, misfit: Floats, step: int) -> bool:
        """Whether any was rejected. A majority must be left to outvote it."""
        limit, worst = self.options.max_misfit, np.argsort(-misfit)
        if limit is None:
            return False
        spare = max(np.count_nonzero(misfit) - max(misfit.size // 2 + 1, 2), 0)
        bad = [i for i in worst[:spare] if misfit[i] > max(limit, _WORST_SHARE * misfit.max())]
        for i in bad:
            self.records[i].reject(f"misfit: {misfit[i]:.1f} times the usual in step {step}, as from a site resonance")
        return bool(bad)

    def _wrong_gains(self, free: Posterior, kept: Bools) -> Bools:
        """Site factors so far from the prior that it would turn them into t*."""
        site_sd, variance, seen = self.options.site_sd, free.own_covariance[:, 0, 0], free.evidence >= _SEEN
        off = free.log_site - np.median(free.log_site[seen] if seen.any() else free.log_site)
        # Of two stations, the median lies halfway.
        size = np.abs(off) / np.sqrt(site_sd**2 + variance) * (np.sqrt(2) if off.size == 2 else 1)
        wrong = size > _WRONG_GAIN
        if (wrong & seen).any():
            factors = [f"{name} ({np.exp(own):.2g})" for name, own in zip(self.names[kept], off, strict=True)]
            self.notes.append(
                "site factors far outside their prior, as from a wrong gain, are left free: "
                + listed(np.array(factors)[wrong & seen])
            )
        if np.count_nonzero(seen) >= 6 and MAD_TO_SIGMA * np.median(size[seen]) > 2:
            scatter = MAD_TO_SIGMA * np.median(np.abs(off[seen]))
            self.notes.append(f"the site factors scatter by {scatter:.2f} in ln, and site_sd is {site_sd:g}: raise it")
        return wrong

    def _report(self, posterior: Posterior, kept: Bools, evidence: Floats, misfit: Floats) -> None:
        for i in np.flatnonzero(kept)[evidence < _SEEN]:
            self.records[i].status = WEAK
            self.records[i].reason = "noise: the wave is not seen for certain, so t* rests on the priors"
        level, own, absolute = self._level()[kept], posterior.own_covariance[:, 1, 1], self.log_source is not None
        links = posterior.links - level @ posterior.links + absolute * posterior.shared_link
        tstar, sd, log_site = np.full((3, kept.size), np.nan)
        tstar[kept] = posterior.tstar - level @ posterior.tstar + absolute * posterior.shared_tstar
        sd[kept] = np.sqrt(np.maximum(own * (1 - 2 * level) + level**2 @ own, 0) + (links**2).sum(axis=1))
        log_site[kept] = posterior.log_site
        # A dead sensor looks the same as strong attenuation.
        sd = np.maximum(sd, self._having(WEAK) * self.options.tstar_sd)
        self._keep(tstar, sd, log_site, misfit)
        if not posterior.converged:
            self.notes.append("the inversion did not converge: raise max_iterations")

    def _keep(self, tstar: Floats, sd: Floats, log_site: Floats, misfit: Floats) -> None:
        kept = ~self._having(REJECTED)
        site = np.exp(log_site - np.median(log_site[kept]))
        for i, record in enumerate(self.records):
            record.misfit = misfit[i]
            if kept[i]:
                record.tstar, record.uncertainty, record.site_factor = tstar[i], sd[i], site[i]

    def _tabulate(self, frequency: Floats, amplitude: Floats, noise: Floats, fitted: Floats, used: Bools) -> None:
        kept = ~self._having(REJECTED)
        columns = {"amplitude": amplitude, "noise": noise, "fitted": fitted, "used": used & kept[:, None]}
        table = pd.DataFrame(
            {
                "event": self.event,
                "station": self.names.repeat(frequency.size),
                "frequency_hz": np.tile(frequency, kept.size),
                **{name: values.ravel() for name, values in columns.items()},
            }
        )
        self.spectra = table[table["amplitude"].notna()]
        first = int(np.argmax(kept))
        common = fitted[first] / self.records[first].site_factor * np.exp(np.pi * frequency * self.records[first].tstar)
        common = np.where((used & kept[:, None]).any(axis=0), common, np.nan)
        self.common = pd.DataFrame({"event": self.event, "frequency_hz": frequency, "amplitude": common})
