"""Settings survive their file, and no file makes the reader raise anything but InputError."""

import contextlib

import tomli_w
from hypothesis import example, given
from hypothesis import strategies as st

from obspy_mlglm import InputError, Settings, station_magnitudes
from obspy_mlglm.io.settings import read_settings, write_settings

READING = {"event": ["a"], "station": "X", "scale": "ML", "amplitude_nm": 100, "distance_km": 100}
names = st.text(st.characters(codec="utf-8"), max_size=8)
numbers = st.floats(-10, 10)
toml_values = st.recursive(
    st.booleans() | st.integers() | st.floats() | names | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=2),
    max_leaves=5,
)
valid_settings = st.fixed_dictionaries(
    {},
    optional={
        "min_snr": st.floats(1, 100),
        "outlier_sigma": st.none() | st.floats(1, 1000),
        "joint": st.booleans(),
        "seed": st.integers(0, 2**62),
        "reference_stations": st.lists(names, max_size=3),
        "fixed_magnitudes": st.dictionaries(names, numbers, max_size=3),
        "columns": st.dictionaries(names, names, max_size=3),
        "scan_a": st.lists(numbers, max_size=3),
        "band_hz": st.tuples(st.floats(0.1, 1), st.floats(2, 20)),
        "scales": st.fixed_dictionaries({"mb_Lg": st.fixed_dictionaries({"q0": st.dictionaries(names, numbers)})}),
    },
)
scale_keys = st.sampled_from(["like", "a", "segments", "log_a0", "hypocentral_km", "distance_km", "filter_hz", "rule"])
any_settings = st.dictionaries(st.sampled_from(sorted(Settings.described())), toml_values, max_size=2)
any_scales = st.fixed_dictionaries({"scales": st.fixed_dictionaries({"ML": st.dictionaries(scale_keys, toml_values)})})


@given(valid_settings)
def test_settings_survive_their_file(tmp_path, values):
    settings = Settings(**values)
    assert read_settings(write_settings(settings, tmp_path / "settings.toml")) == settings


@given(st.binary() | (any_settings | any_scales).map(lambda values: tomli_w.dumps(values).encode()))
@example(content=b"[scales.ML]\na = []")
@example(content=b"[scales.ML]\nlog_a0 = [[1], [1, 2]]")
def test_any_file_is_used_or_refused(tmp_path, content):
    (tmp_path / "settings.toml").write_bytes(content)
    with contextlib.suppress(InputError):
        assert len(station_magnitudes(READING, config=tmp_path / "settings.toml")) == 1
