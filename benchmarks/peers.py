"""Other ways to do the same jobs."""

import numpy as np
import pandas as pd
from obspy.geodetics import degrees2kilometers, locations2degrees
from scipy.special import log_ndtr

WOOD_ANDERSON = {
    "poles": [-5.49779 + 5.60886j, -5.49779 - 5.60886j],
    "zeros": [0j, 0j],
    "gain": 1.0028,
    "sensitivity": 1,
}
# The corners of the filter before the deconvolution. The demo's records have a Nyquist frequency of 10 Hz.
PRE_FILTER_HZ = (0.05, 0.1, 8, 9.7)
# The window runs from P until this long after a wave of this velocity.
WINDOW_TAIL_S = 15
SLOWEST_WAVE_KM_S = 2.8
NM_PER_M = 1e9
MAX_EM_PASSES = 100_000


def obspy_amplitude(trace, inventory, origin, model):
    """Measure the ML amplitude of one trace, in nm, in the usual way with ObsPy."""
    position = inventory.get_coordinates(trace.id, origin.time)
    distance_deg = locations2degrees(origin.latitude, origin.longitude, position["latitude"], position["longitude"])
    arrivals = model.get_travel_times(origin.depth / 1000, distance_deg, ["p", "P", "s", "S"])
    start = origin.time + arrivals[0].time
    end = origin.time + degrees2kilometers(distance_deg) / SLOWEST_WAVE_KM_S + WINDOW_TAIL_S

    trace = trace.copy().detrend()
    trace.remove_response(inventory, output="DISP", pre_filt=PRE_FILTER_HZ, water_level=None)
    trace.simulate(paz_simulate=WOOD_ANDERSON)
    displacement_m = trace.slice(start, end).data
    is_turning_point = np.diff(np.sign(np.diff(displacement_m))) != 0
    peak_to_trough_m = np.abs(np.diff(displacement_m[1:-1][is_turning_point]))
    return peak_to_trough_m.max() / 2 * NM_PER_M


def solvable(table):
    """Keep the events that have a signal. The others have no finite maximum, and no peer copes with them."""
    events_with_signal = table["event"][table["status"] == "signal"]
    return table[table["event"].isin(events_with_signal)].reset_index(drop=True)


def em(table, tolerance=1e-6):
    """Run the iteration of Jih et al. (1993), vectorised, until no event moves by the tolerance.

    Returns the event magnitudes and the number of passes. It gives no errors.
    """
    event, _ = pd.factorize(table["event"])
    station, _ = pd.factorize(table["station"])
    n_per_event = np.bincount(event)
    n_per_station = np.bincount(station)
    bounds = np.flatnonzero(table["status"] != "signal")
    side = np.where(table["status"].iloc[bounds] == "noise", -1.0, 1.0)
    filled = table["magnitude"].to_numpy(copy=True)
    limits = filled[bounds]

    event_terms = np.zeros(n_per_event.size)
    station_terms = np.zeros(n_per_station.size)
    variance_beyond_bounds = 0.0
    for n_passes in range(1, MAX_EM_PASSES):
        # Fit the terms to the filled values, with the station terms summing to zero.
        previous_event_terms = event_terms
        event_terms = np.bincount(event, filled - station_terms[station]) / n_per_event
        station_terms = np.bincount(station, filled - event_terms[event]) / n_per_station
        event_terms += station_terms.mean()
        station_terms -= station_terms.mean()
        fitted = event_terms[event] + station_terms[station]
        sigma = np.sqrt((np.sum((filled - fitted) ** 2) + variance_beyond_bounds) / filled.size)

        # Put the expected value beyond each bound in its place.
        z = (limits - fitted[bounds]) / sigma
        expected_z = side * np.exp(-z * z / 2 - log_ndtr(-side * z)) / np.sqrt(2 * np.pi)
        filled[bounds] = fitted[bounds] + sigma * expected_z
        variance_beyond_bounds = sigma**2 * np.sum(1 + z * expected_z - expected_z**2)
        if np.abs(event_terms - previous_event_terms).max() < tolerance:
            return event_terms, n_passes
    raise RuntimeError("EM did not converge.")


def lifelines_fit(table):
    """Fit event magnitudes with lifelines, as the logarithms of interval-censored, log-normal times."""
    from lifelines import LogNormalAFTFitter

    events = pd.get_dummies(table["event"]).astype(float)
    stations = pd.get_dummies(table["station"]).astype(float)
    # The last station's term is minus the sum of the others.
    zero_sum_stations = stations.iloc[:, :-1].sub(stations.iloc[:, -1], axis=0)
    design = pd.concat([events, zero_sum_stations], axis=1)

    typical_magnitude = 5  # taking it off keeps the times near 1
    time = np.exp(table["magnitude"] - typical_magnitude)
    design["lower"] = time.where(table["status"] != "noise", 1e-12)
    design["upper"] = time.where(table["status"] != "clipped", np.inf)
    fit = LogNormalAFTFitter(fit_intercept=False).fit_interval_censoring(design, "lower", "upper")
    return fit.params_["mu_"][events.columns].to_numpy() + typical_magnitude


def within_fit(table):
    """Fit event magnitudes by least squares with within-py, from the same table of names. It gives no errors."""
    import within

    event, event_names = pd.factorize(table["event"])
    station, _ = pd.factorize(table["station"])
    codes = np.asfortranarray(np.column_stack([event, station]), np.uint32)
    terms = within.solve(codes, table["magnitude"].to_numpy()).x
    event_terms, station_terms = np.split(terms, [len(event_names)])
    return event_terms + station_terms.mean()
