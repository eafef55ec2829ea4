"""Formats that we know by their first bytes, and do not read."""

import codecs
import re

from controller.errors import InputError

_EXPORT = "export it as CSV"
_FORMATS = {
    rb"\x1f\x8b|BZh9|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": "compressed; unpack it first",
    rb"TDSh": "only the index of a TDMS file; give the .tdms file",
    rb'\{["\n\r]|\[[{\[\n\r]': f"JSON; {_EXPORT}",
    rb"SQLite format": "a database; `sparkout report` reads the part log",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself",
    rb"\x89HDF": f"HDF5, and not MATLAB's; {_EXPORT}",
    rb"CDF[\x01\x02\x05]": f"NetCDF; {_EXPORT}",
    rb"MDF {5}|UnFinMF ": f"ASAM MDF; {_EXPORT}",
    rb"MULTI_STREAM": f"a Dewesoft recording; {_EXPORT}, MATLAB or UFF",
    rb"\|CF,\d": f"an imc FAMOS recording; {_EXPORT}",
    rb"DIAEXTENDED": "the header of a DIAdem data set; export it as TDMS or CSV",
    rb"\[key\]; ?\[value\]": "a CODESYS trace; export it with a column for each signal",
    rb"# Created by Octave|Octave-1-[LB]": "in Octave's own format; save it with -v7",
    rb":WFMP|..:WFM#": f"a Tektronix waveform; {_EXPORT}",
    rb"(#\d{10})?WAVEDESC": f"a LeCroy waveform; {_EXPORT}",
    rb"LOGG\x90": f"a Vector BLF bus log; decode its signals and {_EXPORT}",
    rb"#ROSBAG|\x89MCAP": f"a ROS bag; {_EXPORT}",
    rb"(RIFF|RF64)....WAVE": f"WAV audio, which has no units; {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array, which has no names; {_EXPORT}",
    rb"ARROW1|FEA1": "Arrow or Feather; save it as Parquet",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture; give the data behind it",
}


def refuse_known_format(start: bytes) -> None:
    for pattern, what in _FORMATS.items():
        if re.match(pattern, start.removeprefix(codecs.BOM_UTF8), re.DOTALL):
            raise InputError(f"it is {what}")
