"""Why a row is rejected or is only a bound, and what a user can do about it.

A table gives each reason twice. The column ``reason`` has a message for people, as ``code: detail``. The column
``reason_code`` has the code alone, and that is what the package decides by, so a message can be reworded freely.
"""

from enum import StrEnum


class Reason(StrEnum):
    """The code of a reason. Its value is stored in users' files, so it never changes."""

    # The record
    NO_DATA = "no data"
    REQUEST_FAILED = "request failed"
    UNREADABLE = "unreadable"
    GAP = "gap"
    SHORT_RECORD = "short record"
    NO_NOISE_WINDOW = "no noise window"
    DEAD_CHANNEL = "dead channel"
    GLITCH = "glitch"
    NOT_COUNTS = "not counts"
    CLIPPED = "clipped"
    CLIPPED_NOISE = "clipped noise"
    NOISE = "noise"
    BLOCKED_PATH = "blocked path"
    WRONG_PERIOD = "wrong period"
    NO_ONSET = "no onset"
    UNCLEAR_FIRST_MOTION = "unclear first motion"
    OVERLAP = "overlap"
    BAD_PICK = "bad pick"
    FAILED = "failed"
    # The station
    NO_RESPONSE = "no response"
    BAD_RESPONSE = "bad response"
    NO_COORDINATES = "no coordinates"
    UNKNOWN_ORIENTATION = "unknown orientation"
    UNSUITABLE_SENSOR = "unsuitable sensor"
    SECOND_SENSOR = "second sensor"
    # The event and the table
    BAD_EVENT = "bad event"
    BAD_ROW = "bad row"
    BAD_VALUE = "bad value"
    BAD_AMPLITUDE = "bad amplitude"
    DUPLICATE = "duplicate"
    NO_MAGNITUDE = "no magnitude"
    NO_DISTANCE = "no distance"
    NO_PERIOD = "no period"
    NO_TIME = "no time"
    NO_SCALE = "no scale"
    NO_UNIT = "no unit"
    LEFT_OUT = "left out"
    OUT_OF_RANGE = "out of range"
    # The fit
    OUTLIER = "outlier"
    FAULTY_COMPONENT = "faulty component"
    FAULTY_STATION = "faulty station"
    NOT_SELECTED = "not selected"
    MAG2_RULE = "MAG2 rule"
    # Spectra and pairs of events
    ALONE = "alone"
    MISFIT = "misfit"
    WEAK = "weak"
    OUT_OF_BAND = "out of band"
    SHORT_WINDOW = "short window"
    NO_SPECTRUM = "no spectrum"
    NO_BAND = "no band"
    NOT_CALIBRATED = "not calibrated"
    NO_PAIR = "no pair"
    NO_COMMON_RECORD = "no common record"
    UNLIKE = "unlike"
    SAME_SIZE = "same size"
    APART = "apart"
    NOT_NEEDED = "not needed"
    NO_MOMENT = "no moment"
    # Rows of an incoming table whose reason is in the user's own words, or is blank
    OTHER = "other"
    NOT_GIVEN = "no reason given"

    def message(self, detail: str) -> str:
        """Write the text of the column ``reason``.

        >>> Reason.DEAD_CHANNEL.message("the record does not move in the window")
        'dead channel: the record does not move in the window'
        """
        return f"{self.value}: {detail}"


#: These belong to one fit and not to the reading. The next fit takes the row back and decides anew.
REASONS_OF_ONE_FIT = (
    Reason.OUTLIER,
    Reason.FAULTY_COMPONENT,
    Reason.FAULTY_STATION,
    Reason.NO_TIME,
    Reason.NOT_SELECTED,
)

#: What to do about each reason, as the report says it.
ADVICE = {
    Reason.NO_DATA: (
        "Check that the waveforms cover the event from before P to the end of the window, that the event's time is in "
        "UTC, and that there are channels of the component that the scale needs."
    ),
    Reason.REQUEST_FAILED: "The server did not answer. Run the same command again: it asks only for what is missing.",
    Reason.UNREADABLE: "Check that ObsPy's read opens the file, and fetch it again if it is damaged.",
    Reason.GAP: (
        "Fetch the record again, or from another archive. Do not fill the gap: the largest swing may lie in it."
    ),
    Reason.SHORT_RECORD: "Cut the records longer, from a minute or two before P to well after the wave that is read.",
    Reason.NO_NOISE_WINDOW: "Cut the records to start earlier: a minute before P, and 15 minutes for surface waves.",
    Reason.DEAD_CHANNEL: "The sensor or the digitiser did not work. Nothing can be read; tell the station's operator.",
    Reason.GLITCH: "The record has wrong values in the window. Mend them, and tell the station's operator.",
    Reason.NOT_COUNTS: (
        "The records seem to be corrected for their response already. Give the raw counts, or say which unit they are "
        "in with the setting corrected_unit (--corrected-unit)."
    ),
    Reason.CLIPPED: (
        "Nothing can be read from this record. Use a low-gain or strong-motion channel of the same station."
    ),
    Reason.CLIPPED_NOISE: (
        "The record clips without the event: look for a larger event before it, or a faulty sensor. If it is not "
        "clipped, check the setting full_scale_counts."
    ),
    Reason.NOISE: (
        "The signal is too weak here. Nothing need be done; a lower limit on the signal-to-noise ratio lets more in, "
        "with more noise."
    ),
    Reason.BLOCKED_PATH: (
        "Lg does not travel along this path, as where it crosses oceanic crust. Use a scale of P waves."
    ),
    Reason.WRONG_PERIOD: (
        "The waves are not of the periods that the scale is defined for. Use a scale that suits them, such as mB_BB "
        "or Ms_BB, or ML near the source."
    ),
    Reason.NO_ONSET: (
        "Check the origin time and the station's clock. Give a P pick or the station's position, or widen the setting "
        "onset_search_s."
    ),
    Reason.UNCLEAR_FIRST_MOTION: "Use mb_Pmax or mb for this record, which do not need the first peak.",
    Reason.OVERLAP: (
        "Two events share the window. If they are one event listed twice, remove one from the catalogue. Magnitudes "
        "in the catalogue let a larger event be read beside a much smaller one."
    ),
    Reason.BAD_PICK: (
        "Mend the pick or the origin in the catalogue, or set use_picks to false to go by predicted times."
    ),
    Reason.FAILED: "This is a fault of the program. Please report it, with the record and its response.",
    Reason.NO_RESPONSE: (
        "Give an inventory that has this channel at the time of the event, with all its stages (level=response at an "
        "FDSN service). Its codes must be those of the record."
    ),
    Reason.BAD_RESPONSE: "Mend the response in the inventory, or fetch it again from the station's operator.",
    Reason.NO_COORDINATES: "Give the station's position, in a StationXML file or in the record's SAC header.",
    Reason.UNKNOWN_ORIENTATION: "Give the channel's dip in the inventory, or name it with Z, N or E.",
    Reason.UNSUITABLE_SENSOR: "The sensor or its sampling rate does not cover the scale's band. Use another channel.",
    Reason.SECOND_SENSOR: "Nothing need be done: another sensor of the same station was used.",
    Reason.BAD_EVENT: "Give the event a valid origin time, latitude and longitude in the catalogue or table.",
    Reason.BAD_ROW: "Mend the line or the cell that is named. If a column was misread, name it with --column.",
    Reason.BAD_VALUE: (
        "Mend the value in the input, or remove the row. Where a bound or a range is taken, write it as <20, >150 or "
        "20-150."
    ),
    Reason.BAD_AMPLITUDE: (
        "Mend the amplitude in the input. An amplitude lost in noise is a row of the status noise, with the noise "
        "level as its amplitude."
    ),
    Reason.DUPLICATE: "The event is listed twice. Remove one of the two from the input.",
    Reason.NO_MAGNITUDE: "Give the row a magnitude, or an amplitude and a known scale (--default-scale).",
    Reason.NO_DISTANCE: "Add the column distance_km, or give the stations (--inventory) and the origins (--events).",
    Reason.NO_PERIOD: "Add the period of the swing, in the column period_s: this scale's formula needs it.",
    Reason.NO_TIME: "The station's correction depends on the epoch. Give the reading an origin_time or a time.",
    Reason.NO_SCALE: "Say which scale this type of amplitude is for, with --amplitude-type TYPE=SCALE.",
    Reason.NO_UNIT: "Say which unit this type of amplitude is in, with --unit TYPE=UNIT.",
    Reason.LEFT_OUT: "The input or an option marks these as not to be used. Change that if they should be.",
    Reason.OUT_OF_RANGE: (
        "The scale is not defined here, so usually nothing need be done. Use a scale for this distance, depth or "
        "period, or widen the range in the setting scales if you have calibrated it."
    ),
    Reason.OUTLIER: (
        "Look at the record. A station that is off in every event usually has a wrong response or unit. To keep these "
        "readings, raise outlier_sigma or turn it off."
    ),
    Reason.FAULTY_COMPONENT: (
        "Look at both horizontal records, and check their gains in the inventory. If the other one is the faulty one, "
        "remove it or set its status to rejected, and this one counts again."
    ),
    Reason.FAULTY_STATION: (
        "Mend the station's response, and calibrate again. If it has been repaired since, give the date in "
        "station_epochs. To use it without a correction, remove it from faulty_stations in calibration.json."
    ),
    Reason.NOT_SELECTED: "A selection left these out. Loosen the limit that is named if they should count.",
    Reason.MAG2_RULE: "A rule of MAG2 left these out. Change it in the parameter file, or use mlglm ml-scale.",
    Reason.ALONE: "Give records of the same event at more stations.",
    Reason.MISFIT: "The spectrum is unlike the others. Check the station's response, or choose another band.",
    Reason.WEAK: "The spectrum is hardly above the noise. Choose a band in which the signal stands out.",
    Reason.OUT_OF_BAND: "Choose a band that the sensor and its sampling rate cover, or another channel.",
    Reason.SHORT_WINDOW: "Lengthen the window, or use a channel with a higher sampling rate.",
    Reason.NO_SPECTRUM: "See the reasons of the event's records.",
    Reason.NO_BAND: "The phase is hidden by earlier waves. Use another phase, or a nearer station.",
    Reason.NOT_CALIBRATED: "Calibrate again with records of this station and region.",
    Reason.NO_PAIR: "Add events of another size from the same place, or loosen the limits on pairs.",
    Reason.NO_COMMON_RECORD: "Add records of stations that worked during both events.",
    Reason.UNLIKE: "The events differ in place or mechanism. Lower min_correlation only if they are known to be close.",
    Reason.SAME_SIZE: "Such a ratio shows no corners. Add a smaller or a larger event from the same place.",
    Reason.APART: "Nothing need be done: the events are paired within their own clusters.",
    Reason.NOT_NEEDED: "Nothing need be done: better pairs were used.",
    Reason.NO_MOMENT: "Widen the band until it holds the event's corner, and give the Mw of one event of its cluster.",
    Reason.OTHER: "Check the rows named here in the input, and mend or remove them.",
    Reason.NOT_GIVEN: "The input marks these as rejected. Change their status there if they should count.",
}
