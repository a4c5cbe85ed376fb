"""Synthetic raw records of clusters of earthquakes, with known sources, spreading, Q and sites.

Each phase is a train of Gaussian noise that the events of a cluster mostly share, so a path's spectrum is as
ragged as a real one however many events are averaged. Nothing here comes from the package but the distance.
"""

from dataclasses import dataclass

import numpy as np
import obspy
import pandas as pd
from obspy.core.inventory import Channel, Inventory, Network, Station

from obspy_mlglm.core.geometry import distance_azimuth

from helpers.synthetic_records import ORIGIN, SENSORS, response

RATE = 25.0
#: The part of each wave train's amplitude that belongs to the event alone.
OWN_SHARE = 0.3
CLUSTERS = [(40.0, 80.0), (40.1, 83.6), (40.0, 87.4), (43.2, 80.3), (43.0, 84.0), (43.3, 87.2)]
STATIONS = [
    (40.0, 76.6), (40.2, 90.8), (43.2, 76.5), (43.1, 91.0), (37.5, 80.1), (45.8, 80.5), (37.4, 87.5), (45.9, 87.0),
]  # fmt: skip
#: Group velocity, velocity at the source, radiation, crossover of spreading in km, its exponent, and share of Lg's Q0.
WAVES = {
    "Pn": (8.0, 6062.0, 0.52, 100.0, 1.2, 0.7),
    "Sn": (4.6, 3500.0, 0.63, 100.0, 1.15, 1.0),
    "Lg": (3.5, 3500.0, 0.63, 100.0, 0.55, 1.0),
}


def brune_corner_hz(mw, stress_drop_mpa):
    return 0.4906 * 3500 * (1e6 * stress_drop_mpa / 10 ** (1.5 * mw + 9.1)) ** (1 / 3)


@dataclass
class World:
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
        return self.stream, self.inventory, self.events

    def log_site(self, station, frequency_hz):
        """A constant, a loss at high frequency and a broad resonance."""
        level, kappa_s, peak, peak_hz = self.sites[station]
        bump = peak * np.exp(-(np.log(frequency_hz / peak_hz) ** 2) / 0.5)
        return level - np.pi * kappa_s * frequency_hz / np.log(10) + bump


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
    ragged=True,
):
    """Unless ``ragged``, the wave trains have flat spectra, so that the records hold the planted model exactly."""
    rng, count = np.random.default_rng(seed), len(stations)
    q0 = rng.uniform(350, 650, count) * np.exp(path_spread * rng.normal(size=(len(clusters), count)))
    sites = rng.uniform([-0.2, 0, 0, 1], [0.2, 0.03, 0.3, 5], (count, 4))
    rows = []
    for cluster, (latitude, longitude) in enumerate(clusters):
        stress_mpa = 3 * 10 ** rng.normal(0, 0.15)
        for mw in magnitudes:
            own_mpa = stress_mpa * 10 ** (psi * (1.5 * mw + 9.1 - 15) + rng.normal(0, 0.1))
            place = np.array([latitude, longitude]) + rng.normal(0, 0.01, 2)
            time = (ORIGIN + 86400 * len(rows)).datetime
            catalogued = mw + magnitude_sd * rng.normal()
            rows.append((f"E{len(rows)}", time, *place, 10.0, catalogued, mw, brune_corner_hz(mw, own_mpa), cluster))
    columns = ["event", "time", "latitude", "longitude", "depth_km", "magnitude", "mw", "corner_hz", "cluster"]
    listed = [
        Station(f"S{i}", *place, 0, channels=[Channel("BHZ", "", *place, 0, 0, response=response())])
        for i, place in enumerate(stations)
    ]
    events, eta = pd.DataFrame(rows, columns=columns), rng.uniform(0.35, 0.5, count)
    world = World(obspy.Stream(), Inventory([Network("XX", listed)]), events, q0, eta, sites)
    for event in events.itertuples():
        for station, place in enumerate(stations):
            shared = np.random.default_rng([seed, event.cluster, station])
            world.stream += _record(world, event, station, place, shared, rng, noise_nm, ragged)
    return world


def _record(world, event, station, place, shared, rng, noise_nm, ragged):
    km = float(distance_azimuth(event.latitude, event.longitude, *place)[0])
    time = np.arange(2**14) / RATE - 100
    f = np.maximum(np.fft.rfftfreq(time.size, 1 / RATE), 1e-4)

    def train(start, decay_s, end):
        if not ragged:
            half = min(end - start, 2 * decay_s) / 2
            delay_s = start + half * (1 + 0.7 * np.sin(2 * np.pi * (f / shared.uniform(2, 3) + shared.uniform())))
            return np.exp(-2j * np.pi * np.cumsum(delay_s - time[0]) * RATE / time.size)
        age = np.maximum(time - start, 0)
        envelope = (1 - np.exp(-2 * age)) * np.exp(-age / decay_s) * np.clip((end - time) / 2, 0, 1)
        noise = np.sqrt(1 - OWN_SHARE**2) * shared.normal(size=time.size) + OWN_SHARE * rng.normal(size=time.size)
        return np.fft.rfft(noise * envelope) / np.linalg.norm(envelope)

    pn, sn, lg, last = km / 8.09 + 6.4, km / 4.5 + 10.9, km / 3.55, km / 3.05
    trains = {
        "Pn": train(pn, 8, min(km / 6.5, pn + 18)),
        "Sn": train(sn, 10, np.clip(km / 3.85, sn + 2, sn + 25)),
        "Lg": train(lg, km / 30, last) + 0.3 * train(km / 2.95 + 3, 40, km / 2.95 + 30),
    }
    displacement = 0
    for phase, (speed, source_speed, radiation, crossover_km, exponent, q_share) in WAVES.items():
        source = 2 * radiation * 10 ** (1.5 * event.mw + 9.1) / (4 * np.pi * 2700 * source_speed**3)
        spreading = (crossover_km / km) ** exponent / (1000 * crossover_km)
        loss = np.exp(
            -np.pi * f ** (1 - world.eta[station]) * km / (q_share * world.q0[event.cluster, station] * speed)
        )
        displacement = displacement + source * spreading * loss * trains[phase]
    displacement *= RATE * 10 ** world.log_site(station, f) / (1 + 1j * f / event.corner_hz) ** 2
    s = 2j * np.pi * f
    noise = np.fft.rfft(rng.normal(size=time.size)) * 1e-9 * noise_nm * 2 * np.pi
    _, poles, counts, _ = SENSORS["broadband"]
    data = np.fft.irfft((s * displacement + noise) * counts * s**2 / ((s - poles[0]) * (s - poles[1])))
    start = obspy.UTCDateTime(event.time) + time[0]
    header = {"network": "XX", "station": f"S{station}", "channel": "BHZ", "sampling_rate": RATE, "starttime": start}
    return obspy.Trace(data, header)
