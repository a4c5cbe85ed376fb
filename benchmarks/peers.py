"""Other ways to do the same jobs."""

import numpy as np
import pandas as pd
from obspy.geodetics import locations2degrees
from scipy.special import log_ndtr

WOOD_ANDERSON = {
    "poles": [-5.49779 + 5.60886j, -5.49779 - 5.60886j],
    "zeros": [0j, 0j],
    "gain": 1.0028,
    "sensitivity": 1,
}


def obspy_recipe(trace, inventory, origin, model):
    """The usual way to the ML amplitude of one trace, in nm."""
    place = inventory.get_coordinates(trace.id, origin.time)
    degrees = locations2degrees(origin.latitude, origin.longitude, place["latitude"], place["longitude"])
    arrivals = model.get_travel_times(origin.depth / 1000, degrees, ["p", "P", "s", "S"])
    trace = trace.copy().detrend()
    trace.remove_response(inventory, output="DISP", pre_filt=(0.05, 0.1, 8, 9.7), water_level=None)
    trace.simulate(paz_simulate=WOOD_ANDERSON)
    data = trace.slice(origin.time + arrivals[0].time, origin.time + degrees * 111.195 / 2.8 + 15).data
    turns = data[1:-1][np.diff(np.sign(np.diff(data))) != 0]
    return np.abs(np.diff(turns)).max() / 2 * 1e9


def solvable(table):
    """The rows of the events that have a signal. The others have no finite maximum, and no peer copes with them."""
    return table[table["event"].isin(table["event"][table["status"] == "signal"])].reset_index(drop=True)


def em(table, tolerance=1e-6):
    """The iteration of Jih et al. (1993), vectorised, until no term moves by the tolerance. It gives no errors."""
    event, station = (pd.factorize(table[name])[0] for name in ("event", "station"))
    values = table["magnitude"].to_numpy()
    bounds = np.flatnonzero(table["status"] != "signal")
    side = np.where(table["status"].iloc[bounds] == "noise", -1.0, 1.0)
    per_event, per_station = np.bincount(event), np.bincount(station)
    filled, limits, extra = values.copy(), values[bounds], 0.0
    events, stations = np.zeros(per_event.size), np.zeros(per_station.size)
    for passes in range(1, 100_000):  # noqa: B007
        before = events
        events = np.bincount(event, filled - stations[station]) / per_event
        stations = np.bincount(station, filled - events[event]) / per_station
        events, stations = events + stations.mean(), stations - stations.mean()
        fitted = events[event] + stations[station]
        sigma = np.sqrt((np.sum((filled - fitted) ** 2) + extra) / values.size)
        z = (limits - fitted[bounds]) / sigma
        hazard = side * np.exp(-z * z / 2 - log_ndtr(-side * z)) / np.sqrt(2 * np.pi)
        filled[bounds] = fitted[bounds] + sigma * hazard
        extra = sigma**2 * np.sum(1 + z * hazard - hazard**2)
        if np.abs(events - before).max() < tolerance:
            break
    return events, passes


def lifelines_fit(table):
    """Event magnitudes from a log-normal model of interval-censored times."""
    from lifelines import LogNormalAFTFitter

    events, stations = (pd.get_dummies(table[name]).astype(float) for name in ("event", "station"))
    design = pd.concat([events, stations.iloc[:, :-1].sub(stations.iloc[:, -1], axis=0)], axis=1)
    time = np.exp(table["magnitude"] - 5)
    design["lower"] = time.where(table["status"] != "noise", 1e-12)
    design["upper"] = time.where(table["status"] != "clipped", np.inf)
    fit = LogNormalAFTFitter(fit_intercept=False).fit_interval_censoring(design, "lower", "upper")
    return fit.params_["mu_"][events.columns].to_numpy() + 5


def within_fit(table):
    """Event magnitudes by least squares, from the same table of names. It gives no errors."""
    import within

    codes = np.asfortranarray(
        np.column_stack([pd.factorize(table[name])[0] for name in ("event", "station")]), np.uint32
    )
    terms = within.solve(codes, table["magnitude"].to_numpy()).x
    n_events = codes[:, 0].max() + 1
    return terms[:n_events] + terms[n_events:].mean()
