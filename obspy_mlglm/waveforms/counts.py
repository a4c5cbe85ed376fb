"""Telling a digitiser's counts from a record that is ground motion already, by the size of its values."""

import numpy as np

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples

#: Counts move by more than this even after a narrow filter. Ground noise in m, m/s or m/s² moves by far less.
_MIN_MOTION_COUNTS = 0.01
#: The quietest of this many parts of a record shows its noise.
_N_PARTS = 10
#: The range of a 24-bit digitiser. Over the sensitivity, it is the most ground motion that the channel can record.
_DIGITISER_RANGE = 2.0**24
#: No ground moves by more than this from peak to trough, in m/s². It is 8 g.
_MAX_GROUND_MOTION = 80.0


def check_counts(samples: Samples, response: GroundResponse) -> None:
    """Raise a Rejection if a record whose response leads to counts looks like ground motion in m, m/s or m/s².

    Such a record spans less than one count, or no more than the ground motion that the channel can record, and its
    quietest part moves by less than a hundredth of a count. Ground motion in nm is of the size of counts, and passes.

    Parameters
    ----------
    samples : Samples
        The record, which may have gaps.
    response : GroundResponse
        The response with which it would be corrected.
    """
    if response.counts_per_si_unit is None or samples.quantum >= _MIN_MOTION_COUNTS:
        return
    values = samples.data[~np.isnan(samples.data)]
    if values.size < 2 * _N_PARTS:
        return
    span = float(np.ptp(values))
    recordable_span = min(_DIGITISER_RANGE / response.counts_per_si_unit, _MAX_GROUND_MOTION)
    # A record that does not move at all is a dead channel, in any unit.
    if span == 0 or span > max(recordable_span, 1.0):
        return
    quietest_span = min(np.ptp(part) for part in np.array_split(values, _N_PARTS))
    if quietest_span < _MIN_MOTION_COUNTS:
        raise Rejection(
            Reason.NOT_COUNTS,
            f"the values span only {span:.2g}, and do not look like counts. If the record is ground motion already, "
            "give its unit with the setting corrected_unit (--corrected-unit)",
        )
