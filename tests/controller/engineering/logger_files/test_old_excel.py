import struct
from pathlib import Path

import pytest

from controller.engineering.logger_files.read import read_logger_file
from controller.errors import InputError

RAMP = Path(__file__).with_name("ramp.xls")  # 20 rows, 10 ms apart, from 900 W up by ones
DIMENSIONS, TEXT_CELL = struct.pack("<HH", 0x200, 14), struct.pack("<HH", 0xFD, 10)


def test_it_is_read():
    (power,) = read_logger_file(RAMP).channels
    assert (power.name, power.unit) == ("power [W]", "W")
    assert list(power.values) == list(range(900, 920))


@pytest.mark.parametrize(
    ("record", "start"),
    [(DIMENSIONS, struct.pack("<IIHH", 0, 2**32 - 16, 0, 2**16 - 16)), (TEXT_CELL, b"\xff" * 4)],
    ids=["its stated size", "a cell's place"],
)
def test_damage_that_would_abort_the_library_is_refused(tmp_path, record, start):
    damaged = bytearray(RAMP.read_bytes())
    at = damaged.rindex(record) + len(record)
    damaged[at : at + len(start)] = start
    (path := tmp_path / "damaged.xls").write_bytes(damaged)
    with pytest.raises(InputError, match="damaged, or a sheet spans more than 20,000,000 cells"):
        read_logger_file(path)
