"""Numbers as people write them."""

import pytest

from obspy_mlglm.textio.tables import read_table


@pytest.mark.parametrize(
    ("content", "values"),
    [("x\n4,5\n5\n", ["4.5", "5"]), ("a;x\nA;6,341\n", ["6.341"]), ("a\tx\n0,5\t6,341\n", ["6.341"])],
)
def test_a_decimal_comma_is_told_from_its_company(saved, content, values):
    assert read_table(saved(content))["x"].tolist() == values
