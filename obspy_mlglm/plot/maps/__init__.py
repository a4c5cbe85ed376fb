"""Maps of corrections, residuals, t* and kriged grids (geomap in Jih et al. 1993, section 4.7).

``panels`` chooses the values, ``projections`` gives each panel its frame, and ``figure`` puts the map together from
``basemap``, ``symbols`` or ``grid``, and ``overlays``. Nothing here reaches for the network.
"""

from typing import Any

from obspy_mlglm.plot.maps.figure import map_of_result
from obspy_mlglm.plot.maps.projections import NoCartopy

__all__ = ["NoCartopy", "map_of_result"]


def __getattr__(name: str) -> Any:  # ALIAS: use api.maps.plot_map, and map_of_result in place of the four steps
    import obspy_mlglm
    from obspy_mlglm.plot.maps import figure as steps

    if name == "plot_map":
        return obspy_mlglm.plot_map
    aliases = {
        "gather_panels": lambda result, *rest: steps.make_panels(
            [("", steps.open_map_tables(result))], (), steps.Selection(), rest[-1]
        ),
        "make_frames": lambda panels: steps._frames_of(panels, steps.Framing()),
        "make_axes": steps._make_axes,
        "draw_panels": lambda axes, panels, frames: steps._draw_panels(panels, frames, axes, steps.Appearance(), True),
    }
    if name not in aliases:
        raise AttributeError(name)
    return aliases[name]
