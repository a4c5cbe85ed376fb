"""Finding a table's header and delimiter."""

import pytest

from obspy_mlglm.textio.headers import find_header, usual_name


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("Event, 1996\nEvent|Sta|Mag\na|A|4", (1, "|", ["event", "sta", "mag"])),
        ("# made today\n#event,station\na,A", (1, ",", ["event", "station"])),
        ("Title,,\np,q,r\n1,2,3", (1, ",", ["p", "q", "r"])),
        ("p;q\n1,5;2,5", (0, ";", ["p", "q"])),
        ("\u00a0\n  p   q\n1 2", (1, " ", ["p", "q"])),
        ("\n,,,\n# only a comment", None),
    ],
)
def test_the_header_is_found_below_titles_and_comments(text, header):
    assert find_header(text.split("\n")) == header


def test_both_letters_for_micro_are_one_unit():
    assert usual_name("Amplitude (\u00b5m)") == usual_name("amplitude [\u03bcm]") == "amplitude_um"
