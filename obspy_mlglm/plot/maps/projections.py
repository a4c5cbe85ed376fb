"""The projection of a map on a sphere, and the part of the Earth that it shows."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE, distance_azimuth

if TYPE_CHECKING:
    from cartopy.crs import Globe, Projection

#: The projections of round maps, each with the widest radius that it can show.
_MAX_RADIUS_DEG = {"equidistant": 179.5, "stereographic": 150, "orthographic": 89.9, "radial": 179.5}
#: The projections of rectangular maps.
CYLINDRICAL = ("linear", "mercator")
#: The six of geomap (Jih et al. 1993, section 4.7).
PROJECTIONS = (*_MAX_RADIUS_DEG, *CYLINDRICAL)

#: The Mercator projection puts the poles at infinity.
_MERCATOR_MAX_LATITUDE_DEG = 84
#: At 180° from the middle, the west and the east edge would be projected to the same side.
_MAX_HALF_WIDTH_DEG = 179.999
#: The smallest radius or margin, so that a single station gets a map.
_MIN_MARGIN_DEG = 0.05
#: Keeps the width of a rectangular map finite when its centre is a pole.
_MIN_COS_LATITUDE = 1e-3
#: A step of more than this fraction of the world's width between two close points has crossed the world's edge.
_JUMP_FRACTION = 0.3
_RASTER_SIZE = 320


class NoCartopy(InputError):
    """The extra ``maps`` is not installed."""


class Position(NamedTuple):
    """A point on the Earth, in degrees."""

    latitude: float
    longitude: float


class Extent(NamedTuple):
    """The edges of a rectangular map, in degrees."""

    west: float
    east: float
    south: float
    north: float


class Box(NamedTuple):
    """The edges of a map in its projected coordinates."""

    x_min: float
    x_max: float
    y_min: float
    y_max: float


class Raster(NamedTuple):
    """Evenly spaced points over a map, in rows from the bottom. Beyond the Earth, the positions are NaN."""

    x: Floats
    y: Floats
    latitude: Floats
    longitude: Floats


@dataclass(frozen=True)
class Framing:
    """The user's choice of projection and area. What is None follows from the values that are mapped."""

    projection: str = "equidistant"
    centre: Position | None = None
    radius_deg: float | None = None
    extent: Extent | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """The projection and the edges of one panel.

    Everything is projected here and drawn in the map's x and y, so that plain axes can take it as well as Cartopy's.

    Attributes
    ----------
    projection : str
        One of ``PROJECTIONS``, or empty where the user's axes came with a projection.
    crs : cartopy.crs.Projection
        The coordinate reference system.
    box : Box
        The edges. A round map is the circle within them, centred on x = y = 0.
    centre : Position
        The middle of the map.
    radius_deg : float
        The radius of a round map, and zero for any other.
    """

    projection: str
    crs: "Projection"
    box: Box
    centre: Position = Position(0.0, 0.0)  # noqa: RUF009 (a tuple is immutable)
    radius_deg: float = 0.0

    @property
    def is_round(self) -> bool:
        """Whether the map is a circle and not a rectangle."""
        return self.radius_deg > 0

    @property
    def rim(self) -> float:
        """The radius of a round map, in projected coordinates."""
        return self.box.x_max

    def project(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """Return x and y of positions in degrees, with NaN for those that the projection cannot show."""
        return _project(self.crs, latitude, longitude)

    def project_line(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """Project a line of close points. A NaN breaks it where it leaves the world to come back on the other side."""
        x, y = self.project(latitude, longitude)
        step_lengths = np.hypot(np.diff(x), np.diff(y))
        world_width = np.ptp(self.crs.x_limits)
        after_jumps = np.flatnonzero(step_lengths > _JUMP_FRACTION * world_width) + 1
        return np.insert(x, after_jumps, np.nan), np.insert(y, after_jumps, np.nan)

    def projected_radius(self, arc_deg: float) -> float:
        """Return the radius, in projected coordinates, of a ring at this distance from a round map's centre."""
        return _projected_radius(self.crs, self.centre, arc_deg)

    def shows(self, x: Floats, y: Floats) -> Bools:
        """Tell which projected points lie on the map."""
        if self.is_round:
            return np.hypot(x, y) <= self.rim
        box = self.box
        return (x >= box.x_min) & (x <= box.x_max) & (y >= box.y_min) & (y <= box.y_max)

    def raster(self, size: int = _RASTER_SIZE) -> Raster:
        """Cover the map with ``size`` by ``size`` points, and find the position of each."""
        columns = np.linspace(self.box.x_min, self.box.x_max, size)
        rows = np.linspace(self.box.y_min, self.box.y_max, size)
        x, y = np.meshgrid(columns, rows)
        positions = self.crs.as_geodetic().transform_points(self.crs, x, y)
        positions[~np.isfinite(positions)] = np.nan
        return Raster(x, y, latitude=positions[..., 1], longitude=positions[..., 0])


def cartopy_crs() -> ModuleType:
    """Import ``cartopy.crs``, or raise NoCartopy, which says how to install it."""
    try:
        from cartopy import crs
    except ImportError as error:
        raise NoCartopy("Maps need Cartopy, which is not installed. Run: pip install 'obspy-mlglm[maps]'") from error
    return crs


def destination(start: Position, arc_deg: ArrayLike, azimuth_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Find where great circles from one point end, on a sphere.

    From the latitude φ and the longitude λ, after the arc Δ along the azimuth α::

        sin φ'      = sin φ cos Δ + cos φ sin Δ cos α
        tan(λ' - λ) = sin Δ sin α / (cos φ cos Δ - sin φ sin Δ cos α)

    Parameters
    ----------
    start : Position
        The starting point.
    arc_deg, azimuth_deg : array
        The length of each great circle, and its direction clockwise from north, in degrees.

    Returns
    -------
    latitude, longitude : array
        The end points, in degrees. The longitudes lie within 180° of the start's.
    """
    latitude = np.radians(start.latitude)
    arc = np.radians(arc_deg)
    azimuth = np.radians(azimuth_deg)
    # The end point as a unit vector: towards the north pole, towards the start's meridian, and 90° east of it.
    polar = np.sin(latitude) * np.cos(arc) + np.cos(latitude) * np.sin(arc) * np.cos(azimuth)
    meridional = np.cos(latitude) * np.cos(arc) - np.sin(latitude) * np.sin(arc) * np.cos(azimuth)
    eastward = np.sin(arc) * np.sin(azimuth)
    end_latitude = np.degrees(np.arcsin(np.clip(polar, -1, 1)))
    end_longitude = start.longitude + np.degrees(np.arctan2(eastward, meridional))
    return end_latitude, end_longitude


def mean_position(latitude: Floats, longitude: Floats) -> Position:
    """Return the direction of the points' centre of mass, which is right across the date line and the poles too."""
    equatorial = np.mean(np.cos(np.radians(latitude)) * np.exp(1j * np.radians(longitude)))
    polar = np.mean(np.sin(np.radians(latitude)))
    return Position(
        latitude=float(np.degrees(np.arctan2(polar, abs(equatorial)))),
        longitude=float(np.angle(equatorial, deg=True)),
    )


def make_frames(
    framing: Framing, positions: list[Floats], epicentres: list[Position | None], margin: float
) -> list[Frame]:
    """Make a frame for each panel. All reach equally far, so that the panels can be compared.

    Parameters
    ----------
    framing : Framing
        What the user has chosen.
    positions : list of array
        For each panel, the rows of latitude and longitude of its values, in degrees.
    epicentres : list of Position or None
        For each panel, its event or source region, which is its default centre. A panel without one is centred on
        the middle of all positions.
    margin : float
        How far the frames reach beyond the values by default, as a fraction of the values' reach.

    Returns
    -------
    list of Frame
    """
    distinct_positions = np.unique(np.vstack(positions), axis=0)
    middle = mean_position(distinct_positions[:, 0], distinct_positions[:, 1])
    centres = [framing.centre or epicentre or middle for epicentre in epicentres]
    radius_deg = framing.radius_deg or _enclosing_radius_deg(centres, positions, margin)
    if framing.projection not in CYLINDRICAL:
        return [_round_frame(framing.projection, centre, radius_deg) for centre in centres]

    if framing.extent is not None:
        extent = framing.extent
        if extent.east < extent.west:  # The map lies across the date line.
            extent = extent._replace(east=extent.east + 360)
    elif framing.centre is not None or framing.radius_deg is not None:
        extent = _extent_around(centres[0], radius_deg)
    else:
        known_epicentres = [epicentre for epicentre in epicentres if epicentre is not None]
        extent = _enclosing_extent(np.vstack([*positions, *known_epicentres]), margin)
    return [_rectangular_frame(framing.projection, extent) for _ in centres]


def _enclosing_radius_deg(centres: list[Position], positions: list[Floats], margin: float) -> float:
    """Return the radius within which every panel holds all its values."""
    max_distance_km = 0.0
    for centre, points in zip(centres, positions, strict=True):
        distance_km, _ = distance_azimuth(centre.latitude, centre.longitude, points[:, 0], points[:, 1])
        max_distance_km = max(max_distance_km, distance_km.max())
    return max((1 + margin) * max_distance_km / KM_PER_DEGREE, _MIN_MARGIN_DEG)


def _extent_around(centre: Position, radius_deg: float) -> Extent:
    """Return the rectangle that reaches ``radius_deg`` of arc from its centre to each side."""
    cos_latitude = max(math.cos(math.radians(centre.latitude)), _MIN_COS_LATITUDE)
    half_width_deg = min(radius_deg / cos_latitude, 180)
    return Extent(
        west=centre.longitude - half_width_deg,
        east=centre.longitude + half_width_deg,
        south=max(centre.latitude - radius_deg, -90),
        north=min(centre.latitude + radius_deg, 90),
    )


def _enclosing_extent(positions: Floats, margin: float) -> Extent:
    """Return the narrowest rectangle around rows of latitude and longitude, across the date line if need be."""
    latitudes = positions[:, 0]
    longitudes = np.unique(positions[:, 1] % 360)
    # The map leaves out the widest gap between neighbouring longitudes.
    gaps_deg = np.diff(longitudes, append=longitudes[0] + 360)
    west = longitudes[(gaps_deg.argmax() + 1) % longitudes.size]
    width_deg = 360 - gaps_deg.max()

    margin_deg = max(margin * max(width_deg, np.ptp(latitudes)), _MIN_MARGIN_DEG)
    side_margin_deg = min(margin_deg, (360 - width_deg) / 2)
    return Extent(
        west=west - side_margin_deg,
        east=west + width_deg + side_margin_deg,
        south=max(latitudes.min() - margin_deg, -90),
        north=min(latitudes.max() + margin_deg, 90),
    )


def _round_frame(projection: str, centre: Position, radius_deg: float) -> Frame:
    """Make the frame of an azimuthal projection."""
    cartopy = cartopy_crs()
    crs_classes = {
        "equidistant": cartopy.AzimuthalEquidistant,
        "stereographic": cartopy.Stereographic,
        "orthographic": cartopy.Orthographic,
        "radial": cartopy.AzimuthalEquidistant,
    }
    crs = crs_classes[projection](central_latitude=centre.latitude, central_longitude=centre.longitude, globe=_sphere())
    radius_deg = min(radius_deg, _MAX_RADIUS_DEG[projection])
    rim = _projected_radius(crs, centre, radius_deg)
    return Frame(projection, crs, Box(-rim, rim, -rim, rim), centre, radius_deg)


def _rectangular_frame(projection: str, extent: Extent) -> Frame:
    """Make the frame of a cylindrical projection."""
    cartopy = cartopy_crs()
    middle_longitude = (extent.west + extent.east) / 2
    half_width_deg = min((extent.east - extent.west) / 2, _MAX_HALF_WIDTH_DEG)
    south = extent.south
    north = extent.north
    if projection == "linear":
        crs = cartopy.PlateCarree(middle_longitude, globe=_sphere())
    else:
        limit_deg = _MERCATOR_MAX_LATITUDE_DEG
        crs = cartopy.Mercator(middle_longitude, -limit_deg, limit_deg, _sphere())
        # A map that lies wholly beyond the limit keeps a height of one degree.
        south = float(np.clip(south, -limit_deg, limit_deg - 1))
        north = float(np.clip(north, -limit_deg + 1, limit_deg))
    x, y = _project(crs, [south, north], [middle_longitude - half_width_deg, middle_longitude + half_width_deg])
    box = Box(x_min=x[0], x_max=x[1], y_min=y[0], y_max=y[1])
    return Frame(projection, crs, box, centre=Position((south + north) / 2, middle_longitude))


def _sphere() -> "Globe":
    """Return the spherical Earth on which all the projections are made."""
    radius_m = EARTH_RADIUS_KM * 1000
    return cartopy_crs().Globe(ellipse=None, semimajor_axis=radius_m, semiminor_axis=radius_m)


def _project(crs: "Projection", latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
    """Return x and y of positions in degrees, with NaN for those that the projection cannot show."""
    latitudes, longitudes = np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float))
    projected = crs.transform_points(crs.as_geodetic(), longitudes.ravel(), latitudes.ravel())
    projected[~np.isfinite(projected)] = np.nan
    return projected[:, 0].reshape(latitudes.shape), projected[:, 1].reshape(latitudes.shape)


def _projected_radius(crs: "Projection", centre: Position, arc_deg: float) -> float:
    """Return how far from its centre an azimuthal projection puts a point at this distance, in any direction."""
    latitude, longitude = destination(centre, arc_deg, azimuth_deg=90)
    x, y = _project(crs, latitude, longitude)
    return float(np.hypot(x, y))
