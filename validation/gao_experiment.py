"""The nine-record experiment of Gao (1997): the mean error of t* against the noise, for both methods.

    python validation/gao_experiment.py [TRIALS] [FIGURE]

All records are synthetic. Gao's source was a recorded short-period P wave, which is not published. The one here
is a direct pulse, its reflection and a short coda, seen through the WWSSN short-period instrument.
"""

import sys
from typing import NamedTuple

import numpy as np
import obspy
import pandas as pd

import obspy_mlglm as mlglm

#: The true t* of the nine records, in s.
TSTAR = 0.1 * np.arange(1, 10)
#: The standard deviation of the noise, as a fraction of each record's peak. It is Gao's z.
NOISE_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
START = obspy.UTCDateTime(2020, 1, 1)
ONSET_S = 64.0
LENGTH_S = 102.4
RATE_HZ = 10.0

#: Gao's prior standard deviations, and the mean error that his inversion stays under.
GAO_SITE_SD = 0.1
GAO_TSTAR_SD_S = 0.5
GAO_MAX_ERROR_S = 0.08
#: The scatter of the true site factors in ln, in the cases that have any.
SITE_SCATTER = 0.4

#: In rad/s. The instrument also has three zeros at the origin.
WWSSN_SP_POLES = (-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08)
#: The size of each pulse of the source, by its delay in s.
PULSES = {0.0: 1.0, 0.7: -0.6, 1.5: 0.4, 2.4: -0.3, 3.4: 0.2}


class Case(NamedTuple):
    """One row of the table."""

    #: The scatter of the true site factors, in ln.
    site_scatter: float
    #: The keywords of estimate_tstar.
    keywords: dict


CASES = {
    "ratio, as in the paper": Case(
        0.0, {"method": "spectral_ratio", "reference": "S1", "subtract": "amplitude", "taper": 1}
    ),
    "ratio, defaults": Case(0.0, {"method": "spectral_ratio"}),
    "common, Gao's prior": Case(0.0, {"site_sd": GAO_SITE_SD}),
    "common, Gao's prior and cut": Case(
        0.0, {"site_sd": GAO_SITE_SD, "snr_cut": 2, "tstar_prior": "spectral_ratio", "taper": 1}
    ),
    "common, defaults": Case(0.0, {}),
    "scattered sites, Gao's prior": Case(SITE_SCATTER, {"site_sd": GAO_SITE_SD}),
    "scattered sites, defaults": Case(SITE_SCATTER, {}),
}


class Outcome(NamedTuple):
    """How well one case does at one level of noise."""

    #: The mean absolute error of t*, once the mean error of each trial is taken out.
    error_s: float
    #: The same with record 1 held at its true value.
    error_from_first_s: float
    fraction_with_value: float


def source(frequency_hz):
    """Return the complex spectrum of the source as it is recorded, with its onset at zero."""
    s = 2j * np.pi * frequency_hz
    instrument = s**3 / np.prod([s - pole for pole in WWSSN_SP_POLES], axis=0)
    pulse = 1 / (1 + 1j * frequency_hz) ** 2  # with a corner at 1 Hz
    pulse_train = sum(size * np.exp(-s * delay_s) for delay_s, size in PULSES.items())
    return instrument * pulse * pulse_train


def resonance(frequency_hz):
    """Return the response of a site with a causal peak that is four times high at 0.9 Hz."""
    s = 1j * frequency_hz / 0.9
    band_pass = 0.25 * s / (s * s + 0.25 * s + 1)
    return 1 + 3 * band_pass


def make_records(noise, rng, tstar=TSTAR, site_sd=0.0, rates=(RATE_HZ,), site=None, start=START):
    """Make the records of one event by Gao's equations 1, 2 and 4.

    Parameters
    ----------
    noise : float
        The standard deviation of the white noise, as a fraction of each record's peak.
    rng : numpy.random.Generator
        It draws the site factors and the noise.
    tstar : array
        The true t* of each record, in s.
    site_sd : float
        The scatter of the site factors, in ln.
    rates : sequence of float
        Sampling rates in Hz, which the records take in turn.
    site : dict, optional
        For some records, by their number from 1, a further factor that is a function of frequency.
    start : UTCDateTime
        The time of the first sample.

    Returns
    -------
    Stream, dict
        The records, and their onsets by trace id.
    """
    stream = obspy.Stream()
    for number, tstar_s in enumerate(tstar, 1):
        rate = rates[number % len(rates)]
        frequency_hz = np.fft.rfftfreq(round(LENGTH_S * rate), 1 / rate)
        attenuation = np.exp(-np.pi * frequency_hz * tstar_s)
        delay = np.exp(-2j * np.pi * frequency_hz * ONSET_S)
        site_factor = np.exp(site_sd * rng.normal())
        spectrum = source(frequency_hz) * attenuation * delay * site_factor
        if site is not None and number in site:
            spectrum *= site[number](frequency_hz)

        data = 1e6 * rate * np.fft.irfft(spectrum)
        data += noise * np.abs(data).max() * rng.normal(size=data.size)
        header = {"network": "XX", "station": f"S{number}", "channel": "BHZ", "sampling_rate": rate, "starttime": start}
        stream += obspy.Trace(data, header)
    return stream, {trace.id: start + ONSET_S for trace in stream}


def errors(result, tstar=TSTAR):
    """Return each record's error of t* once the mean error is taken out, or NaN where there is no value."""
    stations = [f"XX.S{number}" for number in range(1, len(tstar) + 1)]
    error_s = result.stations.set_index("station")["tstar"].reindex(stations) - tstar
    return (error_s - error_s.mean()).to_numpy()


def run(noise, case, trials, seed=0):
    """Estimate t* from so many sets of nine records, and sum up the errors."""
    site_scatter, keywords = CASES[case]
    rng = np.random.default_rng([seed, round(100 * noise)])
    errors_by_trial = []
    for _ in range(trials):
        stream, onsets = make_records(noise, rng, site_sd=site_scatter)
        errors_by_trial.append(errors(mlglm.estimate_tstar(stream, onsets, **keywords)))
    error_s = pd.DataFrame(errors_by_trial)
    error_from_first_s = error_s.sub(error_s[0], axis=0)
    return Outcome(
        error_s=error_s.abs().stack().mean(),
        error_from_first_s=error_from_first_s.abs().stack().mean(),
        fraction_with_value=error_s.notna().to_numpy().mean(),
    )


def check_defaults(noise, trials):
    """With scattered sites, find how often resonant and ordinary records are rejected, and errors lie within 2σ."""
    rng = np.random.default_rng(0)

    def estimate(site):
        """Estimate t* from a new set of records."""
        return mlglm.estimate_tstar(*make_records(noise, rng, site_sd=SITE_SCATTER, site=site))

    resonant = pd.concat([estimate({4: resonance}).stations for _ in range(trials)])
    results = [estimate(None) for _ in range(trials)]
    ordinary = pd.concat([result.stations.assign(error=errors(result)) for result in results])
    estimates = ordinary[ordinary["status"] == "estimate"]
    return {
        "resonant rejected": np.mean(resonant["status"][resonant["station"] == "XX.S4"] == "rejected"),
        "ordinary rejected": np.mean(ordinary["status"] == "rejected"),
        "within 2σ": np.mean(estimates["error"].abs() < 2 * estimates["uncertainty"]),
    }


def ideal_error(noise):
    """Compute the mean error of a linearised fit to the waveforms with Gao's priors, were the source known exactly."""
    frequency_hz = np.fft.rfftfreq(round(LENGTH_S * RATE_HZ), 1 / RATE_HZ)
    prior_precision = np.diag([GAO_SITE_SD**-2, GAO_TSTAR_SD_S**-2])
    variances = []
    for tstar_s in TSTAR:
        spectrum = source(frequency_hz) * np.exp(-np.pi * frequency_hz * tstar_s)
        # The derivatives of the waveform by ln R and by t*, in units of the noise.
        derivatives = np.fft.irfft([spectrum, -np.pi * frequency_hz * spectrum])
        derivatives /= noise * np.abs(derivatives[0]).max()
        _, tstar_estimator = np.linalg.solve(derivatives @ derivatives.T + prior_precision, derivatives)
        variances.append(tstar_estimator @ tstar_estimator)

    # The mean size of a Gaussian error is √(2/π) σ, and taking out the mean of n errors leaves (n - 1) / n of σ².
    remaining_fraction = (TSTAR.size - 1) / TSTAR.size
    return np.sqrt(2 / np.pi * remaining_fraction) * np.sqrt(variances).mean()


def draw(table, path):
    """Draw the error against the noise, with equal sites on the left and scattered ones on the right."""
    from matplotlib import pyplot

    from obspy_mlglm.plot.style import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, finish_axes

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(8.4, 3.9), sharey=True, layout="constrained")
    for case, colour in zip(CASES, (VERMILION, ORANGE, BLUE, SKY, GREEN, BLUE, GREEN), strict=True):
        ax = right if CASES[case].site_scatter else left
        rows = table[table["case"] == case]
        ax.plot(rows["noise"], rows["error_s"], "o-", color=colour, markersize=4, label=case)
        incomplete = rows[rows["fraction_with_value"] < 0.9]
        ax.plot(incomplete["noise"], incomplete["error_s"], "o", color=colour, mfc="white", markersize=4)
    left.plot([], [], "o", color=GREY, mfc="white", markersize=4, label="over 10 % of the records have no value")

    for ax, y_label, title in (
        (left, "Mean error of t* (s)", "All site factors 1, as in the paper"),
        (right, "", f"Site factors scattered by {SITE_SCATTER} in ln"),
    ):
        ax.axhline(GAO_MAX_ERROR_S, color=GREY, linestyle="--", linewidth=1, label=f"Gao's {GAO_MAX_ERROR_S} s")
        finish_axes(ax, "Noise / peak of the signal", y_label, title)
        ax.get_legend().remove()
    left.set_ylim(0)
    right.legend(*left.get_legend_handles_labels(), fontsize="small", loc="upper left", edgecolor="none")
    figure.savefig(path, dpi=90)


def main(trials=100, figure=None):
    """Print the tables of docs/tstar.md, and draw its figure if a file is named."""
    trials = int(trials)
    rows = [(case, noise, *run(noise, case, trials)) for case in CASES for noise in NOISE_LEVELS]
    table = pd.DataFrame(rows, columns=["case", "noise", *Outcome._fields])
    for column, title, digits in (
        ("error_s", "Mean error of t* in s, about the mean of the records", 3),
        ("error_from_first_s", "The same with record 1 held at its true value, as in the paper's figures", 3),
        ("fraction_with_value", "Fraction of the records that have a value", 2),
    ):
        by_case = table.pivot(index="case", columns="noise", values=column).loc[list(CASES)]
        print(f"{title}\n{by_case.round(digits).to_string()}\n")
    print("Mean error with a known source:", *(f"{ideal_error(noise):.3f}" for noise in NOISE_LEVELS))
    print(pd.DataFrame({noise: check_defaults(noise, trials) for noise in (0.05, 0.1, 0.2, 0.4)}).round(3))
    if figure:
        draw(table, figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
