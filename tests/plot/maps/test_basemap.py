"""The background of a map needs no network."""

import pytest

from obspy_mlglm.plot.maps.basemap import coarse_land_mask, fine_land_mask

from helpers.maps import offline as offline


@pytest.mark.parametrize("fine", [False, True])
def test_the_background_knows_land_from_sea(fine):
    mask = coarse_land_mask()
    if fine:
        mask = fine_land_mask() or mask  # The fine mask comes from an optional package.
    places = {(50, 78): True, (-25, 135): True, (72, -40): True, (0, -30): False, (35, 18): False, (-30, -120): False}
    for (latitude, longitude), is_land in places.items():
        row = int((90 - latitude) / mask.cell_deg)
        column = int((longitude + 180) / mask.cell_deg)
        assert (mask.cells[row, column] > mask.coast_value) == is_land
