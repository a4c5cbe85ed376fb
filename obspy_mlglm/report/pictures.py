"""A result's plots, as pictures inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import matplotlib.style
from matplotlib.figure import Figure

from obspy_mlglm.core.errors import MlglmWarning, warn
from obspy_mlglm.core.result import Findings
from obspy_mlglm.plot.dispatch import Plots, caption_of, draw_plot
from obspy_mlglm.plot.magnitudes import Magnitudes
from obspy_mlglm.plot.maps import NoCartopy, map_of_result
from obspy_mlglm.plot.style import SIZE_INCHES, NothingToPlot

#: This many scales get plots, and the map has as many panels.
MAX_SCALES = 4
#: This many stations get a plot of their changes of gain, and as many trends are drawn.
_MAX_DIAGNOSTICS = 4
_DPI = 110
#: A wider figure takes a whole row of the page.
_MAX_NARROW_INCHES = 8
_MAP_CAPTION = "The command mlglm map draws this and other maps, in any projection."


@dataclass(frozen=True)
class Picture:
    """One plot on the page.

    Attributes
    ----------
    kind : str
        The kind of plot.
    caption : str
        What it shows, or why it could not be drawn.
    data_url : str
        The PNG image, or nothing where the drawing failed.
    is_wide : bool
        Whether it takes a whole row of the page.
    """

    kind: str
    caption: str
    data_url: str = ""
    is_wide: bool = False


def draw_pictures(result: Findings, plots: Plots) -> list[Picture]:
    """Draw the plots that the result has data for, and then its map. One that fails leaves a line that says so."""
    pictures = []
    for kind, options in _chosen_plots(result, plots):
        draw = partial(_draw_without_pyplot, result, plots, kind, options)
        pictures.append(_picture_of(draw, kind, caption_of(plots, kind)))
    pictures.append(_picture_of(partial(map_of_result, result, MAX_SCALES), "map", _MAP_CAPTION))
    return [picture for picture in pictures if picture is not None]


def draw_diagnostics(result: Magnitudes, plots: Plots) -> dict[str, list[Picture]]:
    """Draw the first changes of gain and the first trends, by the name of their table."""
    chosen_by_kind = {
        "gain_changes": result.gain_changes[["station", "scale"]].drop_duplicates("station"),
        "trends": result.trends[["variable", "station", "scale"]],
    }
    pictures_by_kind = {}
    for kind, chosen in chosen_by_kind.items():
        pictures = []
        for _, row in chosen.head(_MAX_DIAGNOSTICS).iterrows():
            draw = partial(_draw_without_pyplot, result, plots, kind, {str(name): text for name, text in row.items()})
            pictures.append(_picture_of(draw, kind, caption_of(plots, kind)))
        pictures_by_kind[kind] = [picture for picture in pictures if picture is not None]
    return pictures_by_kind


def scales_with_magnitudes(result: Magnitudes) -> list[str]:
    """List the scales on which some event has a magnitude."""
    has_magnitude = result.events["magnitude"].notna()
    return list(result.events["scale"][has_magnitude].unique())


def _chosen_plots(result: Findings, plots: Plots) -> list[tuple[str, dict[str, str]]]:
    """List the kind and the options of each plot to try, apart from the map."""
    if not isinstance(result, Magnitudes):
        return [(kind, {}) for kind in plots if kind != "map"]
    chosen: list[tuple[str, dict[str, str]]] = []
    if result.events["event"].nunique() > 1:
        chosen.append(("events", {}))
    has_distances = "distance_km" in result.readings and result.readings["distance_km"].notna().any()
    kinds = ["distance" if has_distances else "readings", "azimuth", "stations", "scatter"]
    for scale in scales_with_magnitudes(result)[:MAX_SCALES]:
        chosen += [(kind, {"scale": scale}) for kind in kinds]
    return chosen


def _draw_without_pyplot(result: Findings, plots: Plots, kind: str, options: dict[str, str]) -> Figure:
    """Draw a plot on a figure that pyplot does not manage, and that therefore opens no window."""
    figure = Figure(SIZE_INCHES, layout="constrained")
    return draw_plot(result, plots, kind, figure.add_subplot(), options)


def _picture_of(draw: Callable[[], Figure], kind: str, caption: str) -> Picture | None:
    """Draw a figure and encode it, with this package's warnings in its caption. None means nothing to draw."""
    png = io.BytesIO()
    try:
        # The user's style must not change the page, and a letter that the font lacks is not worth a warning.
        with matplotlib.style.context("default"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", MlglmWarning)
            figure = draw()
            figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    except (NothingToPlot, NoCartopy):
        return None
    except Exception as error:
        message = f"The plot {kind!r} could not be drawn for the report: {type(error).__name__}: {error}"
        warn(message)
        return Picture(kind=kind, caption=message)
    remarks = [str(warning.message) for warning in caught]
    return Picture(
        kind=kind,
        caption=" ".join([caption, *remarks]),
        data_url=f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}",
        is_wide=figure.get_figwidth() > _MAX_NARROW_INCHES,
    )
