"""Maps of corrections, residuals, t* and kriged grids (geomap in Jih et al. 1993, section 4.7).

``panels`` chooses the values, ``projections`` gives each panel its frame, and ``figure`` puts the map together from
``basemap``, ``symbols`` or ``grid``, and ``overlays``. Nothing here reaches for the network.
"""

from obspy_mlglm.plot.maps.figure import map_of_result
from obspy_mlglm.plot.maps.projections import NoCartopy

__all__ = ["NoCartopy", "map_of_result"]
