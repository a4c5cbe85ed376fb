"""Values on a grid of latitudes and longitudes, drawn in colour."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.plot.maps.panels import Panel
from obspy_mlglm.plot.maps.projections import Frame, mean_position
from obspy_mlglm.plot.style import plain_text, short_name

#: Nodes whose degrees agree to this many decimals are in the same row or column.
_NODE_DECIMALS = 6
#: Points that would fill less of their rows and columns than this are scattered, and form no grid.
_MIN_FILLED_FRACTION = 0.25
_MAX_NODES = 4_000_000
_IMAGE_SIZE_PX = 500
_MAX_LABEL_LENGTH = 40
#: The colour bar's left edge, bottom, width and height as fractions of the axes, and its shift below them.
_COLOUR_BAR_BOUNDS = (0.12, 0, 0.76, 0.035)
_COLOUR_BAR_DROP_INCHES = 0.42


def draw_grid(ax: Axes, frame: Frame, panel: Panel, colour_range: Normalize) -> None:
    """Give each point of the map the colour of the grid's cell that it lies in, and add a colour bar."""
    latitude, longitude, values = panel.points[["latitude", "longitude", "value"]].to_numpy(float).T
    middle_longitude = mean_position(latitude, longitude).longitude
    longitude = _longitude_from_far_side(longitude, middle_longitude)
    row_latitudes, rows = np.unique(latitude.round(_NODE_DECIMALS), return_inverse=True)
    column_longitudes, columns = np.unique(longitude.round(_NODE_DECIMALS), return_inverse=True)
    if not _is_grid(row_latitudes.size, column_longitudes.size, values.size):
        raise InputError(
            f"The values of {panel.label} do not lie on a grid of latitudes and longitudes. Krige them first, "
            "or remove the column quantity to have them drawn as symbols."
        )

    # An extra row and column, with the index -1, stay empty and stand for everything outside the grid.
    cells = np.full((row_latitudes.size + 1, column_longitudes.size + 1), np.nan)
    cells[rows, columns] = values
    raster = frame.raster(_IMAGE_SIZE_PX)
    pixel_rows = _nearest_node(raster.latitude, row_latitudes)
    pixel_columns = _nearest_node(_longitude_from_far_side(raster.longitude, middle_longitude), column_longitudes)
    # This is the method of plain axes, since that of Cartopy's would project the image once more.
    image = Axes.imshow(
        ax,
        cells[pixel_rows, pixel_columns],
        norm=colour_range,
        cmap="viridis",
        extent=frame.box,
        origin="lower",
        interpolation="nearest",
        transform=ax.transData,
        zorder=0.5,
    )
    _draw_colour_bar(ax, image, panel.label)


def _longitude_from_far_side(longitude: Floats, middle_longitude: float) -> Floats:
    """Count longitudes east from the meridian opposite the grid's middle, so that the date line does not cut it."""
    return (longitude - middle_longitude + 180) % 360


def _is_grid(n_rows: int, n_columns: int, n_values: int) -> bool:
    """Tell whether values at so many distinct latitudes and longitudes can be drawn as a grid."""
    n_nodes = n_rows * n_columns
    return min(n_rows, n_columns) >= 2 and n_nodes <= _MAX_NODES and n_values >= _MIN_FILLED_FRACTION * n_nodes


def _nearest_node(coordinates: Floats, nodes: Floats) -> Ints:
    """Return the index of the node nearest to each coordinate, or -1 beyond half a step from the outermost nodes."""
    cell_edges = (nodes[1:] + nodes[:-1]) / 2
    nearest = np.searchsorted(cell_edges, coordinates)
    steps = np.diff(nodes)
    is_inside = (coordinates >= nodes[0] - steps[0] / 2) & (coordinates <= nodes[-1] + steps[-1] / 2)
    return np.where(is_inside, nearest, -1)


def _draw_colour_bar(ax: Axes, image: AxesImage, label: str) -> None:
    """Draw a colour bar below the axes."""
    below_axes = ax.transAxes + ScaledTranslation(0, -_COLOUR_BAR_DROP_INCHES, ax.figure.dpi_scale_trans)
    ax.figure.colorbar(
        image,
        cax=ax.inset_axes(_COLOUR_BAR_BOUNDS, transform=below_axes),
        label=plain_text(short_name(label, _MAX_LABEL_LENGTH)),
        orientation="horizontal",
        ticks=MaxNLocator(5),
    )
