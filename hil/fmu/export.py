"""Packing the unit. It holds the configuration, and finds the grinder in the installed sparkout."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from pythonfmu import FmuBuilder

from controller.config.schema import Config
from hil.fmu.unit import FORMAT_VERSION, SET_UP_FILE

_MODULE = "sparkout_grinder"
_SCRIPT = "from hil.fmu import unit\n\n\nclass SparkoutGrinder(unit.GrinderUnit):\n    pass\n"
_PHYSICAL_SECTIONS = {"machine", "sensors", "wheel", "part", "cycle", "assist", "model", "process"}


def build_fmu(config: Config) -> bytes:
    set_up = {
        "format_version": FORMAT_VERSION,
        "config": config.model_dump(mode="json", exclude_unset=True, include=_PHYSICAL_SECTIONS),
    }
    search_path = list(sys.path)
    with TemporaryDirectory() as name:
        script, resource = Path(name, f"{_MODULE}.py"), Path(name, SET_UP_FILE)
        script.write_text(_SCRIPT, encoding="utf-8")
        resource.write_text(json.dumps(set_up, indent=2), encoding="utf-8")
        try:
            return bytes(FmuBuilder.build_FMU(script, name, [resource]).read_bytes())
        finally:  # the builder imports the script, and leaves both behind
            sys.path[:] = search_path
            sys.modules.pop(_MODULE, None)
