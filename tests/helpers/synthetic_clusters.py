"""Synthetic records and spectra of clusters of earthquakes, with known sources, spreading, Q and sites.

Each phase is a train of Gaussian noise that the events of a cluster mostly share, so a path's spectrum scatters as much
as a real one however many events are averaged. The models take nothing from the package but the distance.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import obspy
import pandas as pd
from obspy.core.inventory import Channel, Inventory, Network, Station

from obspy_mlglm import calibrate_stepwise
from obspy_mlglm.core.geometry import distance_azimuth

from helpers.synthetic_records import ORIGIN, SENSORS, response

RATE = 25.0
#: The fraction of each wave train's amplitude that belongs to the event alone.
UNSHARED_FRACTION = 0.3
CLUSTERS = [(40.0, 80.0), (40.1, 83.6), (40.0, 87.4), (43.2, 80.3), (43.0, 84.0), (43.3, 87.2)]
STATIONS = [
    (40.0, 76.6), (40.2, 90.8), (43.2, 76.5), (43.1, 91.0), (37.5, 80.1), (45.8, 80.5), (37.4, 87.5), (45.9, 87.0),
]  # fmt: skip


class Wave(NamedTuple):
    """The true constants of a phase."""

    group_km_s: float
    source_m_s: float
    radiation: float
    crossover_km: float
    exponent: float
    #: Its Q0 over that of Lg.
    relative_q0: float


WAVES = {
    "Pn": Wave(8.0, 6062.0, 0.52, 100.0, 1.2, 0.7),
    "Sn": Wave(4.6, 3500.0, 0.63, 100.0, 1.15, 1.0),
    "Lg": Wave(3.5, 3500.0, 0.63, 100.0, 0.55, 1.0),
}


def brune_corner_hz(mw, stress_drop_mpa):
    """Return fc = 0.4906 β (Δσ / M0)^(1/3), in SI units."""
    return 0.4906 * 3500 * (1e6 * stress_drop_mpa / 10 ** (1.5 * mw + 9.1)) ** (1 / 3)


@dataclass
class World:
    """Raw records, with the true model."""

    stream: obspy.Stream
    inventory: Inventory
    #: With the true ``mw``, ``corner_hz`` and ``cluster``.
    events: pd.DataFrame
    #: By cluster and station.
    q0: np.ndarray
    #: By station.
    eta: np.ndarray
    sites: np.ndarray

    @property
    def inputs(self):
        """The first three arguments of the public functions."""
        return self.stream, self.inventory, self.events

    def log_site(self, station, frequency_hz):
        """Return the site spectrum of a station's number: a constant, a loss at high frequency and a resonance."""
        constant, kappa_s, peak, peak_hz = self.sites[station]
        resonance = peak * np.exp(-(np.log(frequency_hz / peak_hz) ** 2) / 0.5)
        return constant - np.pi * kappa_s * frequency_hz / np.log(10) + resonance

    def write(self, folder, traces=slice(None), events=slice(None)):
        """Write some of the records and events to files, and return the options that name them."""
        self.stream[traces].write(folder / "records.mseed")
        self.inventory.write(folder / "stations.xml", "STATIONXML")
        self.events[events].to_csv(folder / "origins.csv", index=False)
        return [
            *("--waveforms", folder / "records.mseed"),
            *("--inventory", folder / "stations.xml"),
            *("--events", folder / "origins.csv"),
        ]


def make_world(
    seed=0,
    clusters=CLUSTERS,
    stations=STATIONS,
    magnitudes=(5.2, 4.5, 4.1, 3.8),
    *,
    psi=0.1,
    path_spread=0.0,
    magnitude_sd=0.0,
    noise_nm=0.03,
    smooth=False,
):
    """Make the records. If ``smooth``, the wave trains have flat spectra, so that they hold the model exactly."""
    rng = np.random.default_rng(seed)
    n_stations = len(stations)
    q0 = rng.uniform(350, 650, n_stations) * np.exp(path_spread * rng.normal(size=(len(clusters), n_stations)))
    sites = rng.uniform([-0.2, 0, 0, 1], [0.2, 0.03, 0.3, 5], (n_stations, 4))
    rows = []
    for cluster, centre in enumerate(clusters):
        cluster_stress_mpa = 3 * 10 ** rng.normal(0, 0.15)
        for mw in magnitudes:
            stress_mpa = cluster_stress_mpa * 10 ** (psi * (1.5 * mw + 9.1 - 15) + rng.normal(0, 0.1))
            epicentre = np.array(centre) + rng.normal(0, 0.01, 2)
            time = (ORIGIN + 86400 * len(rows)).datetime
            catalogued = mw + magnitude_sd * rng.normal()
            corner_hz = brune_corner_hz(mw, stress_mpa)
            rows.append((f"E{len(rows)}", time, *epicentre, 10.0, catalogued, mw, corner_hz, cluster))
    columns = ["event", "time", "latitude", "longitude", "depth_km", "magnitude", "mw", "corner_hz", "cluster"]
    events = pd.DataFrame(rows, columns=columns)
    listed = [
        Station(f"S{number}", *position, 0, channels=[Channel("BHZ", "", *position, 0, 0, response=response())])
        for number, position in enumerate(stations)
    ]
    eta = rng.uniform(0.35, 0.5, n_stations)
    world = World(obspy.Stream(), Inventory([Network("XX", listed)]), events, q0, eta, sites)
    for event in events.itertuples():
        for station, position in enumerate(stations):
            cluster_rng = np.random.default_rng([seed, event.cluster, station])
            world.stream += _record(world, event, station, position, cluster_rng, rng, noise_nm, smooth)
    return world


def _record(world, event, station, position, cluster_rng, rng, noise_nm, smooth):
    """Make the raw record of one event at one station."""
    km = float(distance_azimuth(event.latitude, event.longitude, *position)[0])
    time = np.arange(2**14) / RATE - 100
    f = np.maximum(np.fft.rfftfreq(time.size, 1 / RATE), 1e-4)

    def train(start, decay_s, end):
        """Return the spectrum of a wave train of unit energy."""
        if smooth:
            half_s = min(end - start, 2 * decay_s) / 2
            cycles = f / cluster_rng.uniform(2, 3) + cluster_rng.uniform()
            group_delay_s = start + half_s * (1 + 0.7 * np.sin(2 * np.pi * cycles))
            return np.exp(-2j * np.pi * np.cumsum(group_delay_s - time[0]) * RATE / time.size)
        age = np.maximum(time - start, 0)
        envelope = (1 - np.exp(-2 * age)) * np.exp(-age / decay_s) * np.clip((end - time) / 2, 0, 1)
        shared = np.sqrt(1 - UNSHARED_FRACTION**2) * cluster_rng.normal(size=time.size)
        scattered = shared + UNSHARED_FRACTION * rng.normal(size=time.size)
        return np.fft.rfft(scattered * envelope) / np.linalg.norm(envelope)

    pn_s = km / 8.09 + 6.4
    sn_s = km / 4.5 + 10.9
    trains = {
        "Pn": train(pn_s, 8, min(km / 6.5, pn_s + 18)),
        "Sn": train(sn_s, 10, np.clip(km / 3.85, sn_s + 2, sn_s + 25)),
        "Lg": train(km / 3.55, km / 30, km / 3.05) + 0.3 * train(km / 2.95 + 3, 40, km / 2.95 + 30),
    }
    displacement = 0
    for phase, wave in WAVES.items():
        source = 2 * wave.radiation * 10 ** (1.5 * event.mw + 9.1) / (4 * np.pi * 2700 * wave.source_m_s**3)
        spreading = (wave.crossover_km / km) ** wave.exponent / (1000 * wave.crossover_km)
        q0 = wave.relative_q0 * world.q0[event.cluster, station]
        attenuation = np.exp(-np.pi * f ** (1 - world.eta[station]) * km / (q0 * wave.group_km_s))
        displacement = displacement + source * spreading * attenuation * trains[phase]
    displacement *= RATE * 10 ** world.log_site(station, f) / (1 + 1j * f / event.corner_hz) ** 2

    s = 2j * np.pi * f
    noise = np.fft.rfft(rng.normal(size=time.size)) * 1e-9 * noise_nm * 2 * np.pi
    _, poles, counts, _ = SENSORS["broadband"]
    data = np.fft.irfft((s * displacement + noise) * counts * s**2 / ((s - poles[0]) * (s - poles[1])))
    start = obspy.UTCDateTime(event.time) + time[0]
    header = {"network": "XX", "station": f"S{station}", "channel": "BHZ", "sampling_rate": RATE, "starttime": start}
    return obspy.Trace(data, header)


# Several test files share these, so each is made once. Copy before changing one.


@cache
def one_cluster():
    """Return three events at three stations."""
    return make_world(1, CLUSTERS[1:2], STATIONS[:3], (5.2, 4.3, 4.1))


@cache
def smooth_world():
    """Return a world in which E0 to E11 calibrate. E12 to E14 lie between the clusters, and are new."""
    clusters = [CLUSTERS[index] for index in (0, 2, 3, 5)] + [(41.5, 84.0)]
    return make_world(0, clusters, STATIONS[:4], (5.2, 4.4, 3.9), smooth=True)


@cache
def smooth_calibration():
    """Return the package's calibration of :func:`smooth_world`."""
    world = smooth_world()
    return calibrate_stepwise(world.stream, world.inventory, world.events[:12])


# Tables in place of records.

RATIO_HZ = np.geomspace(0.4, 8, 14)
PATH_HZ = np.geomspace(0.3, 8, 15)
LOG_SITE = 0.1 - 0.03 * PATH_HZ + 0.2 * np.exp(-(np.log(PATH_HZ / 2) ** 2))


def ratio_table(larger_hz, smaller_hz, moment_ratio=100.0, noise=0.0, seed=0, **names):
    """Make the spectral ratio of two events with these corners, by equation 2 of Fisk and Phillips."""
    ratio = moment_ratio * (1 + (RATIO_HZ / smaller_hz) ** 2) / (1 + (RATIO_HZ / larger_hz) ** 2)
    log_ratio = np.log10(ratio) + noise * np.random.default_rng(seed).normal(size=ratio.size)
    names = {"larger": "A", "smaller": "B", "phase": "Lg", **names}
    return pd.DataFrame({**names, "frequency_hz": RATIO_HZ, "log_ratio": log_ratio})


def path_table(cluster, station, q0=400.0, *, exponent=0.5, eta=0.4, cluster_term=0.0):
    """Make the source-corrected Lg spectrum from one position to another, by equation 1 of Fisk and Phillips."""
    km = float(distance_azimuth(*cluster, *station)[0])
    amplitude = (100 / km) ** exponent / 100 * np.exp(-np.pi * PATH_HZ ** (1 - eta) * km / (q0 * 3.5))
    names = ["event_latitude", "event_longitude", "station_latitude", "station_longitude"]
    positions = dict(zip(names, (*cluster, *station), strict=True))
    path = {"cluster": str(cluster), "station": str(station), "phase": "Lg", "distance_km": km, "scatter": 0.01}
    spectrum = {"frequency_hz": PATH_HZ, "log_amplitude": np.log10(amplitude) + LOG_SITE + cluster_term}
    return pd.DataFrame(path | positions | spectrum)


def network_table(cluster_terms=(0, 0, 0, 0), **model):
    """Make the spectra of the paths from four clusters to four stations."""
    clusters = [(0, 0), (0, 4), (4, 0), (4, 5)]
    stations = [(0, -3), (-3, 4), (7, 0), (4, 9)]
    paths = []
    for cluster, term in zip(clusters, cluster_terms, strict=True):
        paths += [path_table(cluster, station, cluster_term=term, **model) for station in stations]
    return pd.concat(paths)
