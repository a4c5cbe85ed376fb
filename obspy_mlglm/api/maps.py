"""The public function that draws maps."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from obspy_mlglm.api.arguments import checked_keywords
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.result import Findings
from obspy_mlglm.io.maps.data import MapTables, open_map_tables
from obspy_mlglm.io.maps.overlays import read_overlay
from obspy_mlglm.io.stations import station_positions
from obspy_mlglm.textio.files import PathName

if TYPE_CHECKING:
    from obspy import Inventory

    from obspy_mlglm.plot.maps.figure import Axes, Figure
    from obspy_mlglm.plot.maps.projections import Framing

Names: TypeAlias = str | Iterable[str] | None
MapInput: TypeAlias = Findings | pd.DataFrame | PathName
Overlay: TypeAlias = Mapping[str, Any] | pd.DataFrame | PathName
StationInput: TypeAlias = "Inventory | pd.DataFrame | PathName"


@checked_keywords
def plot_map(
    data: MapInput | Sequence[MapInput] | Mapping[str, MapInput],
    what: Names = None,
    *,
    scale: Names = None,
    region: Names = None,
    event: Names = None,
    quantity: Names = None,
    inventory: "StationInput | Sequence[StationInput] | None" = None,
    projection: str = "equidistant",
    centre: Sequence[float] | None = None,
    radius_deg: float | None = None,
    extent: Sequence[float] | None = None,
    limit: float | None = None,
    overlays: Overlay | Sequence[Overlay] | None = None,
    names: bool | None = None,
    title: str = "",
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "Figure":
    """Map values at stations, or a kriged grid. This needs Cartopy, and no network.

    A positive value is a cross and a negative one a circle, as wide as the value is large. Each input, scale, source
    region and quantity gets a panel, up to 12. Panels of the same kind of value share one scale of size or colour.

    Parameters
    ----------
    data : result, path or DataFrame
        A result, an output folder, a CSV file or a table; or a list of these, or a dict of them by title.
    what : str or list of str, optional
        One or more of ``stations``, ``paths``, ``total`` (their sum), ``residuals``, ``tstar``, ``grid`` and
        ``grid_uncertainty``, or the name of any column of numbers. By default the first that the data has.
    scale : str or list of str, optional
        Draw only these scales. By default all are drawn.
    region : str or list of str, optional
        Draw only these source regions. On a map of station corrections, one region sets the centre.
    event : str or list of str, optional
        Draw the residuals of these events. By default each station's mean over all events is drawn.
    quantity : str or list of str, optional
        Draw only these quantities of a grid. By default all are drawn.
    inventory : Inventory, path or DataFrame, optional
        Station positions that the data lacks: an Inventory, its files or a station list; or a list of these.
    projection : str, default "equidistant"
        ``equidistant``, ``stereographic``, ``orthographic``, ``radial``, ``linear`` or ``mercator``.
    centre : (float, float), optional
        Latitude and longitude, in degrees. By default the panel's source region or event, else the stations' middle.
    radius_deg : float, optional
        How far the map reaches from its centre, in degrees. By default it holds all values.
    extent : (float, float, float, float), optional
        The west, east, south and north edges, in degrees, for ``linear`` and ``mercator``.
    limit : float, optional
        The value that gets the legend's largest symbol, in the unit of the values, to keep one scale across figures.
        By default the largest absolute value, rounded up.
    overlays : path, dict or DataFrame, optional
        Curves, polygons, ellipses, symbols and labels: GeoJSON, a table of points or their file; or a list of these.
    names : bool, optional
        Whether to name the stations. By default they are named where there are 40 or fewer. Names that would
        overlap are left out.
    title : str, default ""
        A title above the panels.
    ax : Axes or list of Axes, optional
        Axes to draw on, one for each panel. Cartopy's keep their projection and extent. By default a new pyplot
        figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the panels.

    Warns
    -----
    MlglmWarning
        If values are left out because they have no position, lie outside the map, or have the status ``weak``.

    References
    ----------
    Jih et al. (1993), section 4.7, on the program geomap.

    Examples
    --------
    >>> import pandas as pd
    >>> terms = pd.DataFrame({"latitude": [60.4, 69.7], "longitude": [5.3, 18.9], "correction": [0.2, -0.1]})
    >>> figure = plot_map(terms, centre=(50, 78), radius_deg=60)
    >>> print(figure.axes[0].get_title())
    station corrections
    equidistant, to 60° from 50°N 78°E
    """
    # These modules load Matplotlib, which takes long and which most users of the package do not need.
    from obspy_mlglm.plot.maps.figure import Appearance, draw_map
    from obspy_mlglm.plot.maps.overlays import make_shape
    from obspy_mlglm.plot.maps.panels import Selection, make_panels
    from obspy_mlglm.plot.maps.projections import cartopy_crs

    cartopy_crs()  # Without Cartopy, say so before any file is read.
    framing = _checked_framing(projection, centre, radius_deg, extent)
    _checked_numbers("limit", limit, _is_limit, "a number above 0")
    selection = Selection(
        scale=_as_names(scale), region=_as_names(region), event=_as_names(event), quantity=_as_names(quantity)
    )
    panels = make_panels(_open_inputs(data, inventory), _as_names(what), selection)

    shapes = []
    for overlay in _as_list(overlays):
        shapes += [make_shape(feature) for feature in read_overlay(overlay)]
    appearance = Appearance(limit=limit, overlays=shapes, names=names, title=title)
    axes = None if ax is None else list(np.asarray(ax, object).ravel())
    return draw_map(panels, framing, appearance, axes)


def _open_inputs(data: object, inventory: object) -> list[tuple[str, MapTables]]:
    """Open each input of a map, and pair its tables with the heading of its panels."""
    if isinstance(data, Mapping):
        inputs = list(data.items())
    elif not isinstance(data, list | tuple):
        inputs = [("", data)]
    elif len(data) == 1:
        inputs = [("", data[0])]
    else:
        inputs = [(_default_heading(item, number), item) for number, item in enumerate(data, 1)]
    positions = None if inventory is None else station_positions(inventory)
    return [(str(heading), open_map_tables(item, positions)) for heading, item in inputs]


def _default_heading(item: object, number: int) -> str:
    """Name one of several inputs by its path, or else by its number in the list."""
    if isinstance(item, str | os.PathLike):
        return str(item)
    return f"({number})"


def _as_names(names: object) -> list[str]:
    """Return None, one name or several as a list of strings."""
    if names is None:
        return []
    if np.iterable(names) and not isinstance(names, str):
        return [str(name) for name in names]
    return [str(names)]


def _as_list(items: object) -> list[object]:
    """Return None, one item, or a list or tuple of them as a list."""
    if items is None:
        return []
    if isinstance(items, list | tuple):
        return list(items)
    return [items]


def _checked_framing(
    projection: str, centre: Sequence[float] | None, radius_deg: float | None, extent: Sequence[float] | None
) -> "Framing":
    """Check the arguments that choose the projection and the area of a map, and gather them."""
    from obspy_mlglm.plot.maps.projections import CYLINDRICAL, PROJECTIONS, Extent, Framing, Position

    check_choice("projection", projection, PROJECTIONS)
    centre_deg = _checked_numbers("centre", centre, _is_position, "a latitude and a longitude")
    _checked_numbers("radius_deg", radius_deg, _is_radius, "degrees, from 0.001 to 180")
    edges_deg = _checked_numbers("extent", extent, _is_extent, "west, east, south and north, in degrees")
    if edges_deg and projection not in CYLINDRICAL:
        raise InputError(
            f"The {projection} projection takes a centre and a radius. An extent is for linear and mercator."
        )
    return Framing(
        projection=projection,
        centre=Position(*centre_deg) if centre_deg else None,
        radius_deg=radius_deg,
        extent=Extent(*edges_deg) if edges_deg else None,
    )


def _checked_numbers(
    name: str, value: float | Sequence[float] | None, is_valid: Callable[..., bool], expected: str
) -> list[float]:
    """Return the numbers of an argument, or none for None. Raise an InputError unless ``is_valid`` accepts them."""
    if value is None:
        return []
    try:
        numbers = np.ravel(value).tolist()
        if is_valid(*numbers):
            return [float(number) for number in numbers]
    except (TypeError, ValueError):
        pass  # There are too few or too many items, or they are not numbers.
    raise InputError(f"The map's {name} is {value!r}. Give {expected}.")


def _is_position(latitude: float, longitude: float) -> bool:
    """Tell whether two numbers can be a latitude and a longitude, in degrees."""
    return abs(latitude) <= 90 and abs(longitude) <= 360


def _is_radius(radius_deg: float) -> bool:
    """Tell whether a map can have this radius: from some 100 m to the antipode."""
    return 0.001 <= radius_deg <= 180


def _is_extent(west: float, east: float, south: float, north: float) -> bool:
    """Tell whether four numbers can be the edges of a map. Across the date line, east may be less than west."""
    return -90 <= south < north <= 90 and 0 < abs(east - west) <= 360


def _is_limit(limit: float) -> bool:
    """Tell whether a number can be the value of the largest symbol."""
    return 0 < limit < math.inf
