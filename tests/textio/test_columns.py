"""Mapping a user's columns to the package's."""

import pandas as pd

from obspy_mlglm.textio.columns import join_date_and_time, map_columns, with_usual_names


def test_a_synonym_gives_way_to_the_column_itself():
    assert list(with_usual_names(pd.DataFrame(columns=["sta", "station", "Lat"]))) == ["sta", "station", "latitude"]


def test_several_columns_are_joined_or_left_to_be_averaged():
    cells = pd.DataFrame({"net": ["XX", ""], "sta": ["A", "B"], "r": ["1", "2"], "t": ["3", "4"], "x": ["", ""]})
    table, columns_to_average = map_columns(cells, {"station": "NET+STA", "amplitude": "R + T"}, "table.csv")
    assert list(table) == ["station", "amplitude", "x"]
    assert table.station.tolist() == ["XX.A", "B"]
    assert [column.name for column in columns_to_average["amplitude"]] == ["r", "t"]


def test_a_date_without_its_time_of_day_does_not_pass_for_midnight():
    table = pd.DataFrame({"date": ["2021-02-13", "2021-02-14", ""], "time": ["14:07", "", ""]})
    join_date_and_time(table, "time")
    assert table.time.tolist() == ["2021-02-13 14:07", "2021-02-14 ?", ""]
