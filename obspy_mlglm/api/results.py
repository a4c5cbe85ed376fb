"""What every public result can do: write its files and draw its plots."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from obspy import Catalog

from obspy_mlglm.api.maps import plot_map
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings import SHARED_SETTINGS, Settings
from obspy_mlglm.core.settings.fields import SettingsGroup
from obspy_mlglm.io.results import write_result
from obspy_mlglm.io.settings import settings_text
from obspy_mlglm.textio.files import PathName

if TYPE_CHECKING:
    from obspy_mlglm.plot.dispatch import Axes, Figure

#: A result with one of these tables also has the kind of plot "map".
_MAPPED_TABLES = ("stations", "paths", "readings", "grid")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result(Findings):
    """The base of the public results. A subclass derives from this and from the findings of its method."""

    #: The heading of its report.
    _title: ClassVar[str]
    #: The settings that its method reads, which come first in its settings.toml.
    _settings_group: ClassVar[type[SettingsGroup]]

    #: Programs pass its ``settings`` on to other runs, and count on them not to hold the keywords of this one.
    _settings_omit_own_keywords: ClassVar[bool] = False

    #: The settings of the run.
    settings: Settings = dataclasses.field(default_factory=Settings, kw_only=True)
    #: All of them, where ``settings`` omits some.
    _all_settings: Settings | None = dataclasses.field(default=None, kw_only=True)

    @classmethod
    def _of(cls, findings: Findings, settings: Settings, **further_fields: Any) -> Self:
        """Make the public result of a method's findings."""
        # These are the values as they were given. Asking for the notes would compute the diagnostics.
        fields = {field.name: vars(findings)[field.name] for field in dataclasses.fields(findings) if field.init}
        fields["settings"] = settings
        if cls._settings_omit_own_keywords:
            fields["settings"] = Settings(**{name: getattr(settings, name) for name in SHARED_SETTINGS})
            fields["_all_settings"] = settings
        return cls(**{**fields, **further_fields})

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return a function ``draw(result, ax, **options)`` for each kind of plot. The first is the default.

        A subclass imports its module of ``plot`` inside this method, so that Matplotlib is loaded only to draw.
        """
        raise NotImplementedError

    def _catalogs(self) -> Iterator[tuple[str, Catalog]]:
        """Give the QuakeML files to write, each with its Catalog."""
        return iter(())

    def _settings_text(self) -> str:
        """Return the content of settings.toml."""
        return settings_text(self._all_settings or self.settings, self._settings_group)

    def write(self, folder: PathName) -> list[Path]:
        """Write the result's files into a folder, each whole or not at all.

        Each table becomes a CSV file. ``settings.toml`` holds the settings, and ``summary.json`` the single figures and
        the notes. A calibration goes to ``calibration.json``, and QuakeML to ``catalog.xml``.

        Parameters
        ----------
        folder : str or Path
            It is made if it is not there.

        Returns
        -------
        list of Path
            The files that were written.

        Examples
        --------
        >>> import tempfile
        >>> from obspy_mlglm import invert_joint
        >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [file.name for file in result.write(folder)][:2]
        ['events.csv', 'stations.csv']
        """
        return write_result(self, folder, self._settings_text(), self._catalogs())

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Figure":
        """Draw one of the result's plots.

        Parameters
        ----------
        kind : str, optional
            Which plot; docs/plots.md lists those of each result. By default it is the first.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **options
            The options of that kind of plot, such as ``event`` or ``scale``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.

        Raises
        ------
        InputError
            If the kind or an option is unknown, or the result lacks what that kind shows.

        Examples
        --------
        >>> from obspy_mlglm import invert_joint
        >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]})
        >>> result.plot()
        <Figure size ...>
        """
        from obspy_mlglm.plot.dispatch import draw_plot  # This loads Matplotlib, which most runs do not need.

        plots = self._plots()
        kinds = list(plots)
        if "map" not in plots and any(name in vars(self) for name in _MAPPED_TABLES):
            kinds.append("map")
        if kind is None:
            kind = kinds[0]
        check_choice("kind of plot", kind, kinds)
        if kind in plots:
            return draw_plot(self, plots, kind, ax, options)
        return _draw_map(self, ax, options)


def _draw_map(result: Result, ax: "Axes | None", options: Mapping[str, Any]) -> "Figure":
    """Check the names of the options, and hand the result to :func:`plot_map`."""
    _, *known_options = inspect.signature(plot_map).parameters
    for name in options:
        check_choice("option of the map", name, known_options)
    return plot_map(result, ax=ax, **options)
