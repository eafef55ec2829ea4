"""The time records (data set 58, text or binary) of a Universal file."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pyuff

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.limits import MAX_UFF_BYTES, check_limit
from controller.engineering.logger_files.logger_file import Progress
from controller.engineering.logger_files.units import seconds_per, unit_in
from controller.errors import InputError
from controller.plural import counted

_FUNCTION_SET = 58
_GENERAL, _TIME_RESPONSE = 0, 1  # kinds of function
_TIME_AXIS = 17
_REAL = (2, 4)  # single and double precision

_Record = dict[str, Any]


def read_uff(path: Path, progress: Progress, notes: list[str]) -> list[list[Column]]:
    check_limit(size := path.stat().st_size, MAX_UFF_BYTES, "bytes of Universal file")
    with path.open("rb") as file:
        file.seek(max(0, size - 4096))
        is_whole = file.read().rstrip(b"\0\x1a \t\r\n").endswith(b"    -1")
    try:
        uff = pyuff.UFF(str(path))
        functions = np.flatnonzero(uff.get_set_types() == _FUNCTION_SET).tolist()
        wanted = [each for each in functions if _is_time(uff.read_sets(each, header_only=True))]
        records = []
        for index in wanted:
            records.append(uff.read_sets(index))
            progress(len(records) / len(wanted))
    except Exception as error:  # the library raises nothing narrower
        raise InputError("the Universal file has a damaged data set 58") from error
    if is_whole and not uff.get_n_sets():
        raise InputError("the Universal file is damaged: no data set stands between lines of -1")
    if not records:
        cause = "only spectra or other functions" if functions else "no data set 58"
        cause = f"holds {cause}; export the time records" if is_whole else "is cut off"
        raise InputError(f"the Universal file {cause}")
    if not is_whole:
        notes.append("The file is cut off, and its last record was left out.")
    if others := len(functions) - len(records):
        notes.append(f"Left out as spectra or other functions: {counted(others, 'record')}.")
    titles = Counter(record["id1"] for record in records)
    return [_table(record, titles[record["id1"]] == 1) for record in records]


def _is_time(record: _Record) -> bool:
    unit = _text(record, "abscissa_axis_units_lab")
    along_time = record.get("abscissa_spec_data_type") == _TIME_AXIS or bool(seconds_per(unit))
    kinds = (_GENERAL, _TIME_RESPONSE) if along_time else () if unit else (_TIME_RESPONSE,)
    return record["func_type"] in kinds and record["ord_data_type"] in _REAL


def _text(record: _Record, key: str) -> str:
    """The library reads UTF-8, which garbles the two signs that units take from Latin-1."""
    text = str(record.get(key) or "").replace("/s\ufffd", "/s²").replace("\ufffdm", "µm")
    return "" if text.upper() == "NONE" else text


def _table(record: _Record, has_own_title: bool) -> list[Column]:
    name = _text(record, "id1")
    if not name or not has_own_title:
        parts = [name, _text(record, "ordinate_axis_lab"), _text(record, "rsp_ent_name")]
        name = " ".join(dict.fromkeys(filter(None, parts))) or f"Node {record['rsp_node']}"
    count, values = record["num_pts"], record["data"]
    if len(values) < count:
        raise InputError(f"the record {name!r} holds {len(values)} of its {count} values")
    # Some writers fill up the last line with zeros.
    column = Column(name, _text(record, "ordinate_axis_units_lab") or unit_in(name), values[:count])
    unit_s = seconds_per(_text(record, "abscissa_axis_units_lab")) or 1.0
    if not record["abscissa_spacing"]:
        return [Column("Time", "", record["x"][:count], is_time=True, tick_s=unit_s), column]
    column.start_s = unit_s * record["abscissa_min"]
    column.period_s = unit_s * record["abscissa_inc"]
    return [column]
