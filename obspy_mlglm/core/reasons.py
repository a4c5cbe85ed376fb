"""What to do about each kind of rejection. A reason is ``kind: detail``."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.labels import factorize

NO_REASON = "no reason given"
OTHERWISE = "Check the rows named here in the input, and mend or remove them."

ADVICE = {
    # The record
    "no data": "Check that the waveforms cover the event from before P to the end of the window, that the event's "
    "time is in UTC, and that there are channels of the component that the scale needs.",
    "request failed": "The server did not answer. Run the same command again: it asks only for what is missing.",
    "unreadable": "Check that ObsPy's read opens the file, and fetch it again if it is damaged.",
    "gap": "Fetch the record again, or from another archive. Do not fill the gap: the largest swing may lie in it.",
    "short record": "Cut the records longer, from a minute or two before P to well after the wave that is read.",
    "no noise window": "Cut the records to start earlier: a minute before P, and 15 minutes for surface waves.",
    "dead channel": "The sensor or the digitiser did not work. Nothing can be read; tell the station's operator.",
    "glitch": "The record has wrong values in the window. Mend them, and tell the station's operator.",
    "clipped": "Nothing can be read from this record. Use a low-gain or strong-motion channel of the same station.",
    "clipped noise": "The record clips without the event: look for a larger event before it, or a faulty sensor. "
    "If it is not clipped, check the setting full_scale_counts.",
    "noise": "The signal is too weak here. Nothing need be done; a lower limit on the signal-to-noise ratio lets "
    "more in, with more noise.",
    "wrong period": "The waves are not of the periods that the scale is defined for. Use a scale that suits them, "
    "such as mB_BB or Ms_BB, or ML near the source.",
    "no onset": "Check the origin time and the station's clock. Give a P pick or the station's position, "
    "or widen the setting onset_search_s.",
    "unclear first motion": "Use mb_Pmax or mb for this record, which do not need the first peak.",
    "overlap": "Two events share the window. If they are one event listed twice, remove one from the catalogue.",
    "bad pick": "Mend the pick or the origin in the catalogue, or set use_picks to false to go by predicted times.",
    "failed": "This is a fault of the program. Please report it, with the record and its response.",
    # The station
    "no response": "Give an inventory that has this channel at the time of the event, with all its stages "
    "(level=response at an FDSN service). Its codes must be those of the record.",
    "bad response": "Mend the response in the inventory, or fetch it again from the station's operator.",
    "no coordinates": "Give the station's position, in a StationXML file or in the record's SAC header.",
    "unknown orientation": "Give the channel's dip in the inventory, or name it with Z, N or E.",
    "unsuitable sensor": "The sensor or its sampling rate does not cover the scale's band. Use another channel.",
    "second sensor": "Nothing need be done: another sensor of the same station was used.",
    # The event and the table
    "bad event": "Give the event a valid origin time, latitude and longitude in the catalogue or table.",
    "bad row": "Mend the line or the cell that is named. If a column was misread, name it with --column.",
    "bad amplitude": "Mend the amplitude in the input. An amplitude lost in noise is a row of the status noise, "
    "with the noise level as its amplitude.",
    "duplicate": "The event is listed twice. Remove one of the two from the input.",
    "no magnitude": "Give the row a magnitude, or an amplitude and a known scale (--default-scale).",
    "no distance": "Add the column distance_km, or give the stations (--inventory) and the origins (--events).",
    "no period": "Add the period of the swing, in the column period_s: this scale's formula needs it.",
    "no scale": "Say which scale this type of amplitude is for, with --amplitude-type TYPE=SCALE.",
    "no unit": "Say which unit this type of amplitude is in, with --unit TYPE=UNIT.",
    "left out": "The input or an option marks these as not to be used. Change that if they should be.",
    "out of range": "The scale is not defined here, so usually nothing need be done. Use a scale for this distance, "
    "depth or period, or widen the range in the setting scales if you have calibrated it.",
    # The fit
    "outlier": "Look at the record. A station that is off in every event usually has a wrong response or unit. "
    "To keep these readings, raise outlier_sigma or turn it off.",
    "not selected": "A selection left these out. Loosen the limit that is named if they should count.",
    "MAG2 rule": "A rule of MAG2 left these out. Change it in the parameter file, or use mlglm ml-scale.",
    # Spectra and pairs of events
    "alone": "Give records of the same event at more stations.",
    "misfit": "The spectrum is unlike the others. Check the station's response, or choose another band.",
    "out of band": "Choose a band that the sensor and its sampling rate cover, or another channel.",
    "short window": "Lengthen the window, or use a channel with a higher sampling rate.",
    "no spectrum": "See the reasons of the event's records.",
    "no band": "The phase is hidden by earlier waves. Use another phase, or a nearer station.",
    "not calibrated": "Calibrate again with records of this station and region.",
    "no pair": "Add events of another size from the same place, or loosen the limits on pairs.",
    "no common record": "Add records of stations that worked during both events.",
    "unlike": "The events differ in place or mechanism. Lower min_correlation only if they are known to be close.",
    "same size": "Such a ratio shows no corners. Add a smaller or a larger event from the same place.",
    "apart": "Nothing need be done: the events are paired within their own clusters.",
    "not needed": "Nothing need be done: better pairs were used.",
    NO_REASON: "The input marks these as rejected. Change their status there if they should count.",
}


def reason_kinds(reasons: pd.Series) -> pd.Series:
    """The kind of each reason."""
    codes, distinct = factorize(reasons)
    kinds = np.array([*(str(reason).partition(":")[0] or NO_REASON for reason in distinct), NO_REASON], object)
    return pd.Series(kinds[codes], reasons.index, dtype=object)
