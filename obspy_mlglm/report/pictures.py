"""A result's plots for the report, as pictures inside the page."""

import base64
import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from obspy_mlglm.api.magnitudes import MagnitudeResult
from obspy_mlglm.core.errors import MlglmWarning
from obspy_mlglm.core.result import Result
from obspy_mlglm.magnitudes.joint import JointResult
from obspy_mlglm.plot import maps
from obspy_mlglm.plot.basemap import NoCartopy
from obspy_mlglm.plot.style import SIZE_INCHES, NothingToPlot

MOST_SCALES = 4
_DPI = 110


@dataclass(frozen=True)
class Picture:
    kind: str
    caption: str
    #: A data address, or empty where the drawing failed. The caption then says why.
    source: str = ""
    wide: bool = False


def plotted_scales(result: MagnitudeResult | JointResult) -> list[str]:
    return list(result.events["scale"][result.events["magnitude"].notna()].unique())


def pictures_of(result: Result) -> list[Picture]:
    """Every plot that applies. One that fails leaves a line that says so."""
    pictures = []
    for kind, caption, draw in _drawings(result):
        try:
            # Neither the user's style nor a letter that the font lacks may change or clutter a run.
            with style.context("default"), warnings.catch_warnings(record=True) as remarks:
                warnings.simplefilter("ignore")
                warnings.simplefilter("always", MlglmWarning)
                figure, png = draw(), io.BytesIO()
                figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
        except (NothingToPlot, NoCartopy):
            continue
        except Exception as error:
            why = f"The plot {kind!r} could not be drawn for the report: {type(error).__name__}: {error}"
            warnings.warn(why, MlglmWarning, stacklevel=3)
            pictures.append(Picture(kind, why))
        else:
            source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
            caption = " ".join([caption, *(str(remark.message) for remark in remarks)])
            pictures.append(Picture(kind, caption, source, figure.get_figwidth() > 8))
    return pictures


def _drawings(result: Result) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    plots = result._plots()
    wanted: list[tuple[str, dict[str, str]]] = [(kind, {}) for kind in plots if kind != "map"]
    if isinstance(result, MagnitudeResult | JointResult):
        placed = "distance_km" in result.readings and result.readings["distance_km"].notna().any()
        kinds = ["distance" if placed else "readings", "azimuth", "stations", "scatter"]
        wanted = [("events", {})] * (result.events["event"].nunique() > 1)
        wanted += [(kind, {"scale": scale}) for scale in plotted_scales(result)[:MOST_SCALES] for kind in kinds]
    for kind, options in wanted:
        yield kind, (inspect.getdoc(plots[kind]) or kind).partition("\n")[0], partial(_plot, result, kind, options)
    yield "map", "The command mlglm map draws this and other maps, in any projection.", partial(_map, result)


def _plot(result: Result, kind: str, options: dict[str, Any]) -> Figure:
    figure = Figure(SIZE_INCHES, layout="constrained")  # not pyplot's, which could open a window
    result.plot(kind, ax=figure.add_subplot(), **options)
    return figure


def _map(result: Result) -> Figure:
    panels = maps.gather_panels(result, None, {}, None, MOST_SCALES)
    frames = maps.make_frames(panels)
    axes = maps.make_axes(Figure, panels, frames)
    maps.draw_panels(axes, panels, frames)
    return axes[0].figure
