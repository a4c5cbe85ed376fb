"""t* of a deep earthquake under Fiji, in the western United States."""

from tstar_real_records import Earthquake


def test_fiji_has_no_tstar_at_its_dead_sensor_and_the_methods_agree(data):
    fiji = Earthquake(data, "fiji-2011-westus")
    common = fiji.stations(method="common_spectrum")
    ratio = fiji.stations(method="spectral_ratio")
    assert common["reason"]["UW.HOOD"].startswith("dead channel") and ratio["status"]["UW.HOOD"] == "rejected"
    assert common["tstar"].count() > 0.8 * len(common) and common["tstar"].corr(ratio["tstar"]) > 0.9
