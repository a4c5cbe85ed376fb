"""Maps put each value at its place, on one scale, with no network."""

import json
import socket
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.collections import PathCollection

import obspy_mlglm as mlglm
from obspy_mlglm.cli import maps as command
from obspy_mlglm.plot import basemap as map_frame
from obspy_mlglm.plot.maps import plot_map

from helpers.figures import drawn, text_faults
from helpers.synthetic_readings import plant

crs = pytest.importorskip("cartopy.crs")
RADIUS_M = 6_371_000
TERMS = pd.DataFrame(
    {"station": ["N", "E", "S"], "latitude": [30, 0, -10], "longitude": [0, 60, 0], "correction": [0.4, -0.2, 0.1]}
)


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a map reached for the network"))
    monkeypatch.setattr("cartopy.io.Downloader.path", lambda *_: pytest.fail("a map asked for a download"))
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def inverted():
    """Two source regions, one of them astride the date line, and six stations."""
    readings = plant(0, n_events=20, n_stations=6, n_regions=2, noise=0, clipped=0).readings
    station, event = readings["station"].str[1:].astype(int), readings["event"].str[1:].astype(int)
    readings = readings.assign(
        station_latitude=10.0 * station,
        station_longitude=100.0 + 8 * station,
        event_latitude=np.where(event % 2, 0.0, 50.0),
        event_longitude=np.where(event % 2, np.where(event % 4 == 1, 179.0, -179.0), 78.0),
    )
    return mlglm.invert_joint(readings, paths=True)


def symbols(ax):
    """x, y and width of the crosses, and of the circles."""
    found = [item for item in ax.collections if isinstance(item, PathCollection)]
    return [np.column_stack([np.array(item.get_offsets()), np.sqrt(item.get_sizes())]) for item in found]


@pytest.mark.parametrize(
    ("projection", "north", "east"),
    [
        ("equidistant", np.pi / 6, np.pi / 3),
        ("radial", np.pi / 6, np.pi / 3),
        ("stereographic", 2 * np.tan(np.pi / 12), 2 * np.tan(np.pi / 6)),
        ("orthographic", 0.5, np.sqrt(3) / 2),
        ("mercator", np.log(np.tan(np.pi / 3)), np.pi / 3),
        ("linear", 30 / RADIUS_M, 60 / RADIUS_M),
    ],
)
def test_each_projection_follows_its_formula(projection, north, east):
    figure = plot_map(TERMS, projection=projection, centre=(0, 0), limit=0.4)
    crosses, circles = symbols(figure.axes[0])
    assert crosses[0] == pytest.approx([0, north * RADIUS_M, 20], rel=1e-6, abs=1e-3)
    assert circles[0] == pytest.approx([east * RADIUS_M, 0, 10], rel=1e-6, abs=1e-3)
    assert crosses[1, 2] == pytest.approx(5)
    assert not text_faults(figure)


def test_the_command_offers_the_same_projections():
    assert tuple(map_frame.PROJECTIONS) == command._PROJECTIONS


def test_the_legend_is_to_scale():
    legend = plot_map(TERMS, limit=0.4, names=False).legends[0]
    for handle, text in zip(legend.legend_handles, legend.texts, strict=True):
        value = float(text.get_text().replace("−", "-"))
        assert (handle.get_marker(), handle.get_markersize()) == (
            "+" if value > 0 else "o",
            pytest.approx(50 * abs(value)),
        )


def test_panels_are_centred_on_their_regions_and_share_a_scale(inverted):
    figure = inverted.plot("map", what=["paths", "total"])
    titles = [ax.get_title() for ax in figure.axes]
    assert ["50°N 78°E" in title for title in titles] == [True, False] * 2
    assert "0° 180°" in titles[1]
    ratios = []
    for ax, region, column in zip(
        figure.axes, ["R0", "R1"] * 2, np.repeat(["correction", "total_correction"], 2), strict=True
    ):
        values = inverted.paths[column][inverted.paths["region"] == region]
        ratios.append(symbols(ax)[0][:, 2].max() / values.max())
    assert ratios == pytest.approx([ratios[0]] * 4)
    assert not text_faults(figure)


def test_residuals_of_one_event_keep_their_bounds():
    table = TERMS.rename(columns={"correction": "residual"}).assign(event="a", status=["signal", "noise", "rejected"])
    ax = plot_map(table, projection="linear", centre=(0, 0)).axes[0]
    assert [len(kind) for kind in symbols(ax)] == [1, 0]
    assert drawn(ax, "upper bound") == pytest.approx(np.array([[60, 0]]))


@pytest.mark.parametrize("fine", [False, True])
def test_the_background_knows_land_from_sea(fine):
    cells, coast, cell_deg = map_frame._land_mask(fine)
    places = {(50, 78): True, (-25, 135): True, (72, -40): True, (0, -30): False, (35, 18): False, (-30, -120): False}
    for (north, east), is_land in places.items():
        assert (cells[int((90 - north) / cell_deg), int((east + 180) / cell_deg)] > coast) == is_land


def test_a_grid_across_the_date_line_is_drawn_in_one_piece():
    north, east = (part.ravel() for part in np.meshgrid(np.arange(-20.0, -14), np.arange(176.0, 185)))
    grid = pd.DataFrame({"latitude": north, "longitude": (east + 180) % 360 - 180, "value": 10 * east + north})
    grid = grid.assign(quantity="q0_Lg", uncertainty=5 - north)
    figure = plot_map(grid, ["grid", "grid_uncertainty"], projection="linear")
    picture = figure.axes[0].images[0].get_array()
    assert (picture[0, 0], picture[-1, -1]) == (1760 - 20, 1840 - 15)
    assert not text_faults(figure)
    with pytest.raises(mlglm.InputError, match="do not lie on a grid"):
        plot_map(grid.assign(latitude=np.linspace(0, 9, len(grid))))


def test_overlays():
    square = [[10, 10], [20, 10], [20, 20], [10, 20], [10, 10]]
    features = [
        {"geometry": {"type": "MultiLineString", "coordinates": [[[0, 5], [9, 5]]]}, "properties": {"name": "fault"}},
        {"geometry": {"type": "Polygon", "coordinates": [square]}, "properties": {"hatch": "//"}},
    ]
    points = pd.DataFrame({"lat": [0, 9], "lon": [0, 40], "name": ["", "site"], "semi_major_km": [2000, None]})
    points = points.assign(semi_minor_km=500, azimuth_deg=90)
    ax = plot_map(TERMS, centre=(0, 0), overlays=[{"features": features}, points], names=False).axes[0]
    polygon, ellipse = ax.patches[-2:]
    assert polygon.get_hatch() == "//"
    assert ellipse.get_path().vertices.max(axis=0) == pytest.approx([2e6, 5e5], rel=0.002)
    assert {"fault", "site"} <= {text.get_text() for text in ax.texts}


def test_a_polygon_about_the_antipode_does_not_cover_the_map():
    ring = {"type": "Polygon", "coordinates": [[[160, -20], [-160, -20], [-160, 20], [160, 20], [160, -20]]]}
    ax = plot_map(TERMS, centre=(0, 0), radius_deg=175, overlays=ring, names=False).axes[0]
    assert len(ax.patches) == 1
    assert np.hypot(*ax.collections[-1].get_paths()[0].vertices.T).min() > 0.8 * np.pi * RADIUS_M


def test_axes_are_taken_whether_plain_or_cartopy_s():
    figure = pyplot.figure(figsize=(10, 6), layout="constrained")
    plain, own = figure.add_subplot(121), figure.add_subplot(122, projection=crs.PlateCarree())
    assert plot_map({"one": TERMS, "two": TERMS}, ax=[plain, own], centre=(0, 0)) is figure
    assert symbols(plain)[1][0, 0] == pytest.approx(np.pi / 3 * RADIUS_M)
    assert symbols(own)[1][0, 0] == pytest.approx(60)
    assert not text_faults(figure)


def test_positions_come_from_the_folder_or_from_a_station_list(inverted, tmp_path, mlglm_command):
    inverted.write(tmp_path)
    assert np.vstack(symbols(plot_map(tmp_path / "stations.csv").axes[0])).shape == (6, 3)
    (tmp_path / "t.csv").write_text("station,tstar\nXX.A,0.2\nNA,-0.1\nlost,0.3\n")
    (tmp_path / "list.csv").write_text("station,latitude,longitude\nA,60,5\nNA,61,7\n")
    assert "--inventory" in mlglm_command("map", tmp_path / "t.csv", "--out", tmp_path).output
    run = mlglm_command("map", tmp_path / "t.csv", "--inventory", tmp_path / "list.csv", "--out", tmp_path / "t.pdf")
    assert run.exit_code == 0
    assert "lost" in run.stderr
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")


def test_a_weak_tstar_does_not_pass_for_a_sound_one():
    table = TERMS.rename(columns={"correction": "tstar"}).assign(status=["estimate", "weak", "rejected"])
    with pytest.warns(mlglm.MlglmWarning, match="status weak"):
        assert [len(kind) for kind in symbols(plot_map(table, names=False).axes[0])] == [1, 0]


def test_values_outside_the_map_are_not_lost_in_silence():
    with pytest.warns(mlglm.MlglmWarning, match="2 of the values"):
        plot_map(TERMS, centre=(0, 0), radius_deg=20, names=False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--what", "tstar"], "It has: stations"),
        (["--scale", "ML"], "no column scale"),
        (["--region", "Balapan"], "no region 'Balapan'"),
        (["nowhere"], "output folder"),
        (["--centre", "120", "50"], "a latitude and a longitude"),
        (["--radius-deg", "nan"], "degrees"),
        (["--limit", "0"], "above 0"),
        (["--extent", "0", "10", "0", "10"], "linear and mercator"),
        (["--overlay", "bad.json"], "longitude and then a latitude"),
        (["--overlay", "none.json"], "not there"),
        (["--out", "map.doc"], ".png"),
    ],
)
def test_mistakes_are_explained(options, words, tmp_path, monkeypatch, mlglm_command):
    monkeypatch.chdir(tmp_path)
    TERMS.to_csv("terms.csv", index=False)
    (tmp_path / "bad.json").write_text(json.dumps({"type": "Point", "coordinates": [40, 120]}))
    run = mlglm_command("map", "terms.csv", "--out", "map.png", *options)
    assert run.exit_code == 1
    assert words in run.output


def test_without_cartopy_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    with pytest.raises(mlglm.InputError, match=r"obspy-mlglm\[maps\]"):
        plot_map(TERMS)
