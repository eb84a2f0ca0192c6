"""Columns of measurements, with their units where people write them."""

import pytest

from madsfw import InputError
from madsfw.tables.measured import load_data


def voltages(text, folder):
    (folder / "curve.csv").write_text(text, encoding="utf-8")
    return load_data({"v": {"file": "curve.csv", "column": "Voltage"}}, folder)["v"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Current (A),Voltage (V)\n1,0.5 V\n2,0.75V\n",
        "Current （A）,VOLTAGE （V）\n1,0.5\n2,0.75\n",
        "Current;Voltage / V\n1;0.5 V\n2;0.75 V\n",
    ],
)
def test_a_unit_may_stand_in_the_heading_and_again_in_the_cells(text, tmp_path):
    assert voltages(text, tmp_path) == [0.5, 0.75]


def test_another_unit_in_a_cell_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*750 mV"):
        voltages("Current (A),Voltage (V)\n1,0.5 V\n2,750 mV\n", tmp_path)
