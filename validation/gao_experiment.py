"""The nine-record experiment of Gao (1997): the mean error of t* against the noise, for both methods.

    python validation/gao_experiment.py [TRIALS] [FIGURE]

All records are synthetic. Gao's source was a recorded short-period P wave, which is not published. The one here
is a direct pulse, its reflection and a short coda, seen through the WWSSN short-period instrument.
"""

import sys

import numpy as np
import obspy
import pandas as pd

import obspy_mlglm as mlglm

TSTAR = 0.1 * np.arange(1, 10)
NOISE_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
START, ONSET_S, LENGTH_S = obspy.UTCDateTime(2020, 1, 1), 64.0, 102.4
RATIO = {"method": "spectral_ratio", "reference": "S1"}
#: By name, the scatter of the true site factors in ln, and the arguments.
CASES = {
    "ratio, as in the paper": (0.0, RATIO | {"subtract": "amplitude", "taper": 1}),
    "ratio, defaults": (0.0, {"method": "spectral_ratio"}),
    "common, Gao's prior": (0.0, {"site_sd": 0.1}),
    "common, Gao's prior and cut": (0.0, {"site_sd": 0.1, "snr_cut": 2, "tstar_prior": "spectral_ratio", "taper": 1}),
    "common, defaults": (0.0, {}),
    "scattered sites, Gao's prior": (0.4, {"site_sd": 0.1}),
    "scattered sites, defaults": (0.4, {}),
}


def source(f):
    """The complex spectrum of the source as it is recorded, with its onset at zero."""
    s = 2j * np.pi * f
    instrument = s**3 / np.prod([s - p for p in (-3.725 + 6.22j, -3.725 - 6.22j, -5.612, -13.24, -21.08)], axis=0)
    arrivals = {0.0: 1.0, 0.7: -0.6, 1.5: 0.4, 2.4: -0.3, 3.4: 0.2}
    return instrument / (1 + 1j * f) ** 2 * sum(size * np.exp(-s * delay) for delay, size in arrivals.items())


def resonance(f):
    """A causal peak that is four times high at 0.9 Hz."""
    s = 1j * f / 0.9
    return 1 + 3 * 0.25 * s / (s * s + 0.25 * s + 1)


def make_records(noise, rng, tstar=TSTAR, site_sd=0.0, rates=(10.0,), site=None, wave=source, start=START):
    """Equations 1, 2 and 4: a Stream and its onsets. The noise is white, and a share of each record's own peak.

    ``site`` gives some records, by their number from 1, a factor that is a function of frequency.
    """
    stream = obspy.Stream()
    for number, own in enumerate(tstar, 1):
        rate = rates[number % len(rates)]
        f = np.fft.rfftfreq(round(LENGTH_S * rate), 1 / rate)
        spectrum = wave(f) * np.exp(-np.pi * f * own - 2j * np.pi * f * ONSET_S + site_sd * rng.normal())
        data = 1e6 * rate * np.fft.irfft(spectrum * (site or {}).get(number, np.ones_like)(f))
        data += noise * np.abs(data).max() * rng.normal(size=data.size)
        header = {"network": "XX", "station": f"S{number}", "channel": "BHZ", "sampling_rate": rate, "starttime": start}
        stream += obspy.Trace(data, header)
    return stream, {trace.id: start + ONSET_S for trace in stream}


def errors(result, tstar=TSTAR):
    """By record, the error of t* once the mean error is taken out; NaN where there is no value."""
    found = result.stations.set_index("station")["tstar"].reindex([f"XX.S{n + 1}" for n in range(len(tstar))])
    return (found - tstar - (found - tstar).mean()).to_numpy()


def run(noise, case, trials, seed=0):
    """The mean absolute error, the same with record 1 held at its true value, and the share with a value."""
    site_sd, arguments = CASES[case]
    rng, found = np.random.default_rng([seed, round(100 * noise)]), []
    for _ in range(trials):
        found.append(errors(mlglm.estimate_tstar(*make_records(noise, rng, site_sd=site_sd), **arguments)))
    found = pd.DataFrame(found)
    held = found.sub(found[0], axis=0)
    return found.abs().stack().mean(), held.abs().stack().mean(), found.notna().to_numpy().mean()


def check_defaults(noise, trials):
    """With scattered sites, the shares of resonant and of sound records that are rejected, and of errors within 2σ."""
    rng = np.random.default_rng(0)
    resonant, sound = (
        [mlglm.estimate_tstar(*make_records(noise, rng, site_sd=0.4, site=site)) for _ in range(trials)]
        for site in ({4: resonance}, None)
    )
    table = pd.concat([one.stations.assign(error=errors(one)) for one in sound])
    return {
        "resonant rejected": np.mean([one.stations["status"][3] == "rejected" for one in resonant]),
        "sound rejected": np.mean(table["status"] == "rejected"),
        "within 2σ": table.query("status == 'estimate'").eval("abs(error) < 2 * uncertainty").mean(),
    }


def ideal_error(noise):
    """The mean error of a linearised fit to the waveforms with Gao's priors, were the source known, phase and all."""
    f, variances = np.fft.rfftfreq(1024, 0.1), []
    for tstar in TSTAR:
        spectrum = source(f) * np.exp(-np.pi * f * tstar)
        slopes = np.fft.irfft([spectrum, -np.pi * f * spectrum])
        slopes /= noise * np.abs(slopes[0]).max()
        estimator = np.linalg.solve(slopes @ slopes.T + np.diag([0.1**-2, 0.5**-2]), slopes)
        variances.append(estimator[1] @ estimator[1])
    return np.sqrt(2 / np.pi * 8 / 9) * np.sqrt(variances).mean()


def draw(table, path):
    from matplotlib import pyplot

    from obspy_mlglm.plot.style import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, finish_axes

    figure, axes = pyplot.subplots(1, 2, figsize=(8.4, 3.9), sharey=True, layout="constrained")
    for case, colour in zip(CASES, (VERMILION, ORANGE, BLUE, SKY, GREEN, BLUE, GREEN), strict=True):
        own, ax = table[table["case"] == case], axes[int(CASES[case][0] > 0)]
        ax.plot(own["noise"], own["error"], "o-", color=colour, markersize=4, label=case)
        ax.plot(*own.query("share < 0.9")[["noise", "error"]].T.to_numpy(), "o", color=colour, mfc="white", ms=4)
    axes[0].plot([], [], "o", color=GREY, mfc="white", ms=4, label="over 10 % of the records have no value")
    titles = "All site factors 1, as in the paper", "Site factors scattered by 0.4 in ln"
    for ax, title in zip(axes, titles, strict=True):
        ax.axhline(0.08, color=GREY, linestyle="--", linewidth=1, label="Gao's 0.08 s")
        finish_axes(ax, "Noise / peak of the signal", "Mean error of t* (s)" * (ax is axes[0]), title)
        ax.get_legend().remove()
    axes[0].set_ylim(0)
    axes[1].legend(*axes[0].get_legend_handles_labels(), fontsize="small", loc="upper left", edgecolor="none")
    figure.savefig(path, dpi=90)


def main(trials=100, figure=None):
    rows = [(case, noise, *run(noise, case, int(trials))) for case in CASES for noise in NOISE_LEVELS]
    table = pd.DataFrame(rows, columns=["case", "noise", "error", "held", "share"])
    for column, title, digits in (
        ("error", "Mean error of t* in s, about the mean of the records", 3),
        ("held", "The same with record 1 held at its true value, as in the paper's figures", 3),
        ("share", "Share of the records that have a value", 2),
    ):
        wide = table.pivot(index="case", columns="noise", values=column).loc[list(CASES)]
        print(f"{title}\n{wide.round(digits).to_string()}\n")
    print("Mean error with a known source:", *(f"{ideal_error(noise):.3f}" for noise in NOISE_LEVELS))
    print(pd.DataFrame({noise: check_defaults(noise, int(trials)) for noise in (0.05, 0.1, 0.2, 0.4)}).round(3))
    if figure:
        draw(table, figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
