"""The variables of a MATLAB file, as dictionaries, lists, texts and arrays.

A damaged file can crash either library, and a small one can unpack to any size, so this is run
in a process of its own. That writes the variables, or the reason for refusing them, as a pickle.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np

from controller.engineering.logger_files.limits import MAX_VALUES, check_limit, limit_memory
from controller.errors import InputError

_MEMORY_BYTES = (2 << 30) + 16 * MAX_VALUES


def load_variables(path: Path) -> dict[str, Any]:
    """None stands for an object, such as a timetable, which only MATLAB can unpack."""
    with path.open("rb") as file:
        is_hdf5 = file.read(516)[512:] == b"\x89HDF"  # the text before it may say 7.0
    if is_hdf5:
        import h5py

        with h5py.File(path, "r") as root:
            return _Hdf5(root).fields(root)
    from scipy.io import loadmat

    variables = loadmat(str(path), appendmat=False, simplify_cells=True)
    return {name: _plain(value) for name, value in variables.items() if name[:2] != "__"}


def _plain(value: Any) -> Any:
    if hasattr(value, "_fieldnames"):  # a struct that the library left unconverted
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if type(value) not in (np.ndarray, int, float, complex, bool):
        return None
    array = np.asarray(value)
    if array.dtype.kind in "OU":
        return [_plain(each) for each in array.ravel().tolist()]
    return array


class _Hdf5:
    def __init__(self, root: Any) -> None:
        self._root, self._values = root, 0

    def fields(self, group: Any) -> dict[str, Any]:
        """Without MATLAB's own groups, and without links, which could lead to other files."""
        own = (n for n in group if n[0] != "#" and not hasattr(group.get(n, getlink=True), "path"))
        return {name: self._value(group[name]) for name in own}

    def _value(self, node: Any) -> Any:
        kind = node.attrs.get("MATLAB_class", b"")
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if not hasattr(node, "dtype"):
            fields = self.fields(node)
            # In an array of structs, each field is a list of references that has no class.
            if fields and all("MATLAB_class" not in node[name].attrs for name in fields):
                return [
                    dict(zip(fields, row, strict=True))
                    for row in zip(*fields.values(), strict=True)
                ]
            return fields
        if "MATLAB_empty" in node.attrs or node.external or node.is_virtual:
            return np.empty(0)
        self._values += node.size
        check_limit(self._values, MAX_VALUES, "values")
        data = node[()].T
        if data.dtype.kind == "O":
            return [self._value(self._root[each]) for each in data.ravel()]
        if kind in (b"char", "char"):
            lines = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in data]
            return lines[0] if len(lines) == 1 else lines
        return data.squeeze()


if __name__ == "__main__":
    limit_memory(_MEMORY_BYTES)
    result: dict[str, Any] | str
    try:
        result = load_variables(Path(sys.argv[1]))
    except InputError as error:
        result = str(error)
    except MemoryError:
        result = f"the MATLAB file is damaged, or holds more than {MAX_VALUES:,} values"
    except Exception as error:  # of every kind, from deep in the libraries
        result = f"the MATLAB file is damaged ({str(error)[:200]!a})"
    pickle.dump(result, sys.stdout.buffer, protocol=5)
