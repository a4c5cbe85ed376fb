"""Records and responses that break magnitude software."""

import copy

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Response
from scipy.signal import decimate

import obspy_mlglm as mlglm

from helpers.synthetic_records import FAR_KM, ORIGIN, P_TIME, burst, catalog, inventory, record, response, rumble

# ML at 100 km: P comes at 17 s and S at 30 s, and the window ends at 51 s.
WAVE, SPAN = rumble(3000, 29, 5, (0.8, 4)), (-60, 140)
NEAR = inventory(100, ["BHE"])


def local(**options):
    return record(WAVE, span=SPAN, code="BHE", **options)


def read(stream, stations=NEAR, events=None, **config):
    readings = mlglm.measure(stream, stations, events or catalog(), "ML", config=config)
    assert len(readings) == 1
    return readings.iloc[0]


@pytest.fixture(scope="module")
def clean():
    return read(local()).magnitude


def assert_rejected(reading, kind):
    assert reading.status == "rejected" and reading.reason.startswith(kind), reading.reason
    assert np.isnan(reading.magnitude)


@pytest.mark.parametrize(
    ("scale", "distance_km", "motion", "span"),
    [
        ("ML", 100, WAVE, SPAN),
        ("mb_Lg", 400, rumble(3000, 112, 8), (0, 200)),
        ("mb_Pmax", FAR_KM, burst(900, 0.8, P_TIME, 4), (P_TIME - 60, P_TIME + 80)),
        ("mb_Pa", FAR_KM, burst(9000, 0.8, P_TIME, 4, 0.5), (P_TIME - 60, P_TIME + 80)),
    ],
)
def test_one_motion_gives_one_magnitude_on_every_sensor_and_rate(scale, distance_km, motion, span):
    magnitudes, code = [], "BHE" if scale == "ML" else "BHZ"
    for sensor, rate in [
        ("broadband", 20),
        ("broadband", 40),
        ("broadband", 100),
        ("geophone", 100),
        ("accelerometer", 200),
    ]:
        stream = record(motion, span=span, rate=rate, sensor=sensor, code=code)
        readings = mlglm.measure(stream, inventory(distance_km, [code], response=response(sensor)), catalog(), scale)
        assert readings.status[0] == "signal"
        magnitudes.append(readings.magnitude[0])
    assert np.ptp(magnitudes) < 0.02


@pytest.mark.parametrize(
    ("sensor", "unit", "per_si_unit"),
    [
        ("broadband", "nm/s", 1e9),
        ("broadband", "UM/S", 1e6),
        ("broadband", "µm/s", 1e6),
        ("accelerometer", "M/S**2", 1),
        ("accelerometer", "NM/SEC**2", 1e9),
        ("accelerometer", "CM/SEC**2", 100),
    ],
)
def test_the_unit_of_a_response_does_not_matter(clean, sensor, unit, per_si_unit):
    stations = inventory(100, ["BHE"], response=response(sensor, unit, per_si_unit))
    assert read(local(sensor=sensor), stations).magnitude == pytest.approx(clean, abs=0.005)


def test_channels_of_other_quantities_are_skipped():
    stream, stations = local(), copy.deepcopy(NEAR)
    for code, unit in [("BDE", "PA"), ("BJE", "RAD/S"), ("VME", "M/S")]:
        stream += record(WAVE, span=SPAN, code=code)
        stations += inventory(100, [code], response=response(unit=unit))
    assert read(stream, stations).channel == "XX.STA..BHE"
    assert_rejected(read(local(), inventory(100, ["BHE"], response=response(unit="PA"))), "bad response")


def test_the_epoch_of_the_record_is_used(clean):
    earlier = inventory(100, ["BHE"], response=response(gain=8), end_date=ORIGIN - 1e5)
    assert read(local(), [earlier, inventory(100, ["BHE"], start_date=ORIGIN - 1e5)]).magnitude == pytest.approx(clean)
    assert_rejected(read(local(), earlier), "no response")
    assert_rejected(read(local(), [NEAR, inventory(100, ["BHE"], response=response(gain=8))]), "bad response: epochs")
    assert read(local(), [NEAR, NEAR]).magnitude == pytest.approx(clean)


def test_a_faulty_response_stops_only_its_channel(clean):
    contradicted = response()
    contradicted.instrument_sensitivity.value *= 30
    faults = {
        "NONE": None,
        "BARE": Response(instrument_sensitivity=response().instrument_sensitivity),
        "CONTRA": contradicted,
    }
    stream, stations = local() + local(station="ABSENT"), copy.deepcopy(NEAR)
    for name, faulty in faults.items():
        stream += local(station=name)
        stations += inventory(100, ["BHE"], name, response=faulty)
    readings = mlglm.measure(stream, stations, catalog(), "ML").set_index("station")
    assert readings.magnitude["XX.STA"] == pytest.approx(clean)
    assert readings.drop("XX.STA").reason.str.contains("response").sum() == 4


def with_gap(kind, start, length=2.0):
    stream = local()
    trace = stream[0]
    trace.data += 40_000
    gap = slice(round((start - SPAN[0]) * 40), round((start + length - SPAN[0]) * 40))
    if kind == "traces":
        return obspy.Stream([trace.slice(endtime=ORIGIN + start), trace.slice(ORIGIN + start + length)])
    if kind == "masked":
        trace.data = np.ma.array(trace.data)
        trace.data[gap] = np.ma.masked
    elif kind == "line":
        trace.data[gap] = np.linspace(trace.data[gap.start], trace.data[gap.stop], gap.stop - gap.start, endpoint=False)
    else:
        trace.data = trace.data.astype(float if kind == "nan" else np.int32)
        trace.data[gap] = {"zeros": 0, "least": -(2**31), "nan": np.nan}[kind]
    return stream


@pytest.mark.parametrize("kind", ["masked", "traces", "zeros", "least", "nan", "line"])
def test_a_gap_rejects_only_the_window_that_it_is_in(clean, kind):
    assert_rejected(read(with_gap(kind, 31)), "gap")
    for start in (-40, 0, 8, 70):
        reading = read(with_gap(kind, start))
        assert reading.status == "signal" and reading.magnitude == pytest.approx(clean, abs=0.005)


@pytest.mark.parametrize("level", [0, 1234])
def test_a_dead_channel_is_rejected(level):
    stream = local()
    stream[0].data[:] = level
    assert_rejected(read(stream), "dead channel")


@pytest.mark.parametrize("time", [5, 20, 33, 48])
@pytest.mark.parametrize("height", [3_000_000, -(2**23)])
def test_a_spike_is_not_the_amplitude(clean, time, height):
    stream = local()
    stream[0].data[(time - SPAN[0]) * 40] = height
    reading = read(stream)
    assert reading.status == "signal" and reading.magnitude == pytest.approx(clean, abs=0.01)


@pytest.mark.parametrize("length", [2, 5, 10**6])
def test_a_burst_of_wrong_values_or_a_jump_is_no_signal(length):
    stream = record(span=SPAN, code="BHE")
    stream[0].data[3800 : 3800 + length] += 100_000
    assert read(stream).status == "rejected"


@pytest.mark.parametrize("offset", [0, 30_000, 300_000])
@pytest.mark.parametrize("samples", [3, 8, 80])
def test_a_few_zeros_in_a_strong_wave_are_a_gap(offset, samples):
    stream = local()
    stream[0].data += offset
    stream[0].data[3640 : 3640 + samples] = 0
    assert_rejected(read(stream), "gap")


def test_a_gap_late_in_the_window_may_hide_the_largest_swing():
    assert_rejected(read(with_gap("traces", 42, 0.2)), "gap")


@pytest.mark.parametrize("noise_nm", [0, 1])
@pytest.mark.parametrize("rate", [20, 100])
def test_a_sine_that_starts_and_stops_abruptly_is_measured(noise_nm, rate):
    def motion(time):
        return 4000 * np.sin(8 * np.pi * time) * ((time >= 30) & (time < 40))

    stream = record(motion, span=SPAN, code="BHE", rate=rate, noise_nm=noise_nm)
    assert read(stream).amplitude_nm == pytest.approx(4000, rel=0.15)
    stream[0].data = motion(stream[0].times() + SPAN[0])
    assert read(stream, corrected_unit="nm").amplitude_nm == pytest.approx(4000, rel=0.15)


def test_a_limit_with_noise_on_top_is_clipping():
    stream = local(rate=20)
    limit = 0.1 * np.abs(stream[0].data).max()
    stream[0].data = np.clip(stream[0].data, -limit, limit).round() + np.random.default_rng(0).integers(-3, 4, 4000)
    assert read(stream).status == "clipped"


def test_a_record_given_twice_counts_once(clean):
    assert read(local() + local()).magnitude == pytest.approx(clean)


def clip(how, share, seed, rate=100):
    fine = record(rumble(3000, 29, 5, (0.8, 3), seed), span=SPAN, code="BHE", rate=4 * rate, seed=seed)
    limit = share * np.abs(fine[0].data).max()
    data = np.clip(fine[0].data, -np.inf if how == "one-sided" else -limit, limit)
    fine[0].data = np.rint(decimate(data, 4, ftype="fir") if how == "rounded" else data[::4]).astype(np.int32)
    fine[0].stats.sampling_rate = rate
    return fine


@pytest.mark.parametrize("how", ["flat", "one-sided", "rounded"])
@pytest.mark.parametrize("rate", [20, 40, 100])
@pytest.mark.parametrize("share", [0.2, 0.5])
def test_a_clipped_record_is_a_lower_bound(how, rate, share):
    if (how, rate, share) == ("rounded", 20, 0.5):
        pytest.skip("at 20 sps the filter removes the harmonics by which mild clipping shows")
    for seed in range(3):
        reading, truth = read(clip(how, share, seed, rate)), read(clip(how, 1.0, seed, rate))
        assert (reading.status, truth.status) == ("clipped", "signal")
        assert truth.magnitude - 1.2 < reading.magnitude < truth.magnitude + 0.02


@pytest.mark.parametrize("rate", [20, 40, 100])
def test_a_clean_sine_is_not_clipped(rate):
    for period_s in (0.15, 0.2, 0.25, 0.31, 0.4, 0.5, 0.73, 1.0, 2.0):
        for amplitude_nm, noise_nm in ((15, 0.1), (5000, 0), (5000, 2)):
            stream = record(
                burst(amplitude_nm, period_s, 28, 22, 3), span=SPAN, code="BHE", rate=rate, noise_nm=noise_nm
            )
            assert read(stream).status == "signal", (period_s, amplitude_nm, noise_nm)


def test_a_quiet_record_of_a_few_counts_is_noise():
    for seed in range(10):
        assert read(record(span=SPAN, code="BHE", noise_nm=0.15, seed=seed)).status == "noise"


def test_a_recorder_s_own_limit_can_be_given():
    top = float(np.abs(local()[0].data).max())
    assert read(local(), full_scale_counts=top).status == "clipped"
    wide = local(gain=8e6 / top)
    assert (read(wide).status, read(wide, full_scale_counts=2**31).status) == ("clipped", "signal")


def test_horizontals_of_any_name_and_length_make_one_vote(clean):
    stream = record(WAVE, span=SPAN, code="BH1") + record(WAVE, span=(-20, 70), code="BH2", gain=4)
    result = mlglm.compute_magnitudes(stream, inventory(100, ["BH1", "BH2"]), catalog(), "ML")
    assert list(result.readings.status) == ["signal", "signal"]
    assert result.events.n_signal[0] == 1
    assert result.events.magnitude[0] == pytest.approx(clean + np.log10(2), abs=0.005)


def test_a_record_without_a_noise_window_sets_no_bound(clean):
    late = local().trim(ORIGIN + 22)
    assert read(late).magnitude == pytest.approx(clean, abs=0.005)
    for seed in range(10):
        quiet = record(span=SPAN, code="BHE", noise_nm=20, seed=seed).trim(ORIGIN + 22)
        assert_rejected(read(quiet), "no noise window")


def test_a_record_that_misses_part_of_the_window_is_rejected():
    assert_rejected(read(local().trim(endtime=ORIGIN + 31)), "short record")
    assert_rejected(read(local().trim(ORIGIN + 33)), "short record")
    assert_rejected(read(local().trim(endtime=ORIGIN + 5)), "no data")
    growing = record(burst(900, 1.0, P_TIME, 90), span=(P_TIME - 60, P_TIME + 25))
    assert_rejected(mlglm.measure(growing, inventory(FAR_KM), catalog(), "mb").iloc[0], "short record")


def test_each_event_in_a_long_file_has_its_own_window(tmp_path):
    times, sizes = [1000, 1400, 9000], [500, 50_000, 5000]
    motions = [burst(size, 0.25, time + 30, 12) for time, size in zip(times, sizes, strict=True)]
    record(*motions, span=(0, 10_000), code="BHE", rate=20).write(tmp_path / "day.mseed")
    readings = mlglm.measure(tmp_path, NEAR, catalog(*times), "ML")
    np.testing.assert_allclose(readings.amplitude_nm, sizes, rtol=0.02)


def test_the_waves_of_another_event_are_not_read():
    stream = record(burst(500, 0.25, 30, 5), burst(50_000, 0.25, 38, 5), span=SPAN, code="BHE")
    assert mlglm.measure(stream, NEAR, catalog(0, 8), "ML").reason[0].startswith("overlap")


def test_corrected_records_need_no_inventory():
    trace = local()[0]
    time = trace.times() + SPAN[0]
    trace.data = (burst(4000, 0.25, 30, 12)(time) + np.random.default_rng(0).normal(size=time.size)) * 1e-9
    trace.stats.sac = {"stla": 0.0, "stlo": 100 / 111.195}
    assert read(trace, None, corrected_unit="m").amplitude_nm == pytest.approx(4000, rel=0.02)
    assert read(trace, None, corrected_unit="m/s").amplitude_nm == pytest.approx(4000 / (8 * np.pi), rel=0.02)
    with pytest.raises(mlglm.InputError, match="corrected_unit"):
        read(trace, None)


def test_sac_pole_zero_files_are_an_inventory(tmp_path, clean):
    stations = inventory(100, ["BHE"], start_date=ORIGIN - 1e6, sample_rate=40, dip=0, azimuth=90)
    stations.write(str(tmp_path / "STA.pz"), format="SACPZ")
    assert read(local(), tmp_path).magnitude == pytest.approx(clean, abs=0.002)
    text = (tmp_path / "STA.pz").read_text()
    (tmp_path / "STA.pz").write_text(text[: text.index("CONSTANT")])
    with pytest.raises(mlglm.InputError, match=r"STA\.pz, line \d+.*CONSTANT"):
        read(local(), tmp_path)


def test_a_trace_far_from_every_event_still_gets_a_row():
    assert "no data" in mlglm.measure(local(), NEAR, catalog(1e6), "ML").set_index("channel").reason["XX.STA..BHE"]


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    local().write(tmp_path / "good.mseed")
    (tmp_path / "notes.txt").write_text("not a record")
    with pytest.warns(mlglm.MlglmWarning, match=r"notes\.txt"):
        result = mlglm.compute_magnitudes(tmp_path, NEAR, catalog(), "ML")
    assert result.events.status[0] == "estimate" and "notes.txt" in result.notes[0]


@pytest.mark.parametrize("factor", [8, 0.0123])
def test_scaled_counts_of_a_quiet_record_are_neither_gaps_nor_clipping(factor):
    for seed in range(5):
        stream = record(span=SPAN, code="BHE", noise_nm=0.3, seed=seed, rate=100)
        stream[0].data = stream[0].data * factor
        assert read(stream).status == "noise"
