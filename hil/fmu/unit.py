"""What runs inside the FMU: the command or advice as inputs, and the status as outputs."""

import ctypes
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from pythonfmu import (
    Boolean,
    DefaultExperiment,
    Fmi2Causality,
    Fmi2Slave,
    Fmi2Variability,
    Integer,
    Real,
)

from controller import __version__
from controller.config.schema import Config
from controller.config.section import validate
from controller.contract import U16_WRAP, Advice, Command, Status
from hil.grinder.plant import Plant
from hil.serve.endpoint import ASSIST_STATUS_NAMES

FORMAT_VERSION = 1
SET_UP_FILE = "sparkout.json"
# An FMI 2.0 integer is signed and has 32 bits, and a real holds the clock exactly.
_TOO_WIDE = ("clock_us",)


def read_set_up(path: Path) -> Config:
    set_up = json.loads(path.read_text(encoding="utf-8"))
    if set_up["format_version"] > FORMAT_VERSION:
        raise ValueError(f"this FMU was made by a newer sparkout than {__version__}")
    return validate(Config, set_up["config"], path)


class GrinderUnit(Fmi2Slave):  # type: ignore[misc]
    description = "A simulated plunge grinder and its PLC. Needs a Python with sparkout installed."
    version = __version__

    def __init_subclass__(cls) -> None:
        # For each instance, pythonfmu 0.7's wrapper runs the FMU's script and then releases the
        # script's globals, which it only borrowed. Unless that is made good, the host crashes.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(vars(sys.modules[cls.__module__])))

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._config = read_set_up(Path(self.resources, SET_UP_FILE))
        self.default_experiment = DefaultExperiment(step_size=self._config.cycle.period_ms / 1e3)
        self._given: dict[str, Any] = {}
        self._add_input("seed", Integer, 0, Fmi2Causality.parameter, Fmi2Variability.fixed)
        self._add_input("reset", Boolean, False)
        assisted = self._config.machine.interface == "assist"
        self._message: type[Advice | Command] = Advice if assisted else Command
        self._prefix = self._message.__name__.lower()
        for name, kind in self._message.__annotations__.items():
            self._add_input(f"{self._prefix}.{name}", Real if kind is float else Integer, kind(0))
        for name, kind in Status.__annotations__.items():
            variable = Real if kind is float or name in _TOO_WIDE else Integer
            shown = ASSIST_STATUS_NAMES.get(name, name) if assisted else name
            self._add_output(f"status.{shown}", variable, partial(self._status_field, name))
        self._add_output("truth.force_n", Real, lambda: self._plant.force_n)
        self._add_output("truth.rings", Integer, lambda: len(self._plant.rings))
        self._add_output("truth.good_rings", Integer, self._good_rings)
        self._seed: int | None = None
        self._follow_seed()

    def _add_input(
        self,
        name: str,
        variable: Any,
        start: object,
        causality: Any = Fmi2Causality.input,
        variability: Any = Fmi2Variability.discrete,
    ) -> None:
        self._given[name] = start
        access = {
            "getter": partial(self._given.get, name),
            "setter": partial(self._given.__setitem__, name),
        }
        self.register_variable(
            variable(name, causality=causality, variability=variability, **access)
        )

    def _add_output(self, name: str, variable: Any, getter: Callable[[], object]) -> None:
        self.register_variable(
            variable(
                name,
                causality=Fmi2Causality.output,
                variability=Fmi2Variability.discrete,
                getter=getter,
            )
        )

    def _status_field(self, name: str) -> object:
        return getattr(self._status, name)

    def _good_rings(self) -> int:
        return sum(ring.good for ring in self._plant.rings)

    def _follow_seed(self) -> None:
        if self._seed != self._given["seed"]:
            self._seed = self._given["seed"]
            self._plant = Plant(self._config, seed=abs(self._given["seed"]))
            self._status = self._plant.status()
            self._heartbeat = 0

    def exit_initialization_mode(self) -> None:
        self._follow_seed()

    def do_step(self, _time_s: float, step_s: float) -> bool:
        values = (self._given[f"{self._prefix}.{name}"] for name in self._message._fields)
        command = self._message._make(v % U16_WRAP if isinstance(v, int) else v for v in values)
        if self._plant.assisted or command.heartbeat != self._heartbeat:
            self._heartbeat = command.heartbeat
            self._plant.write(command)
        if self._given["reset"]:
            self._plant.reset()
        self._plant.advance(step_s)
        self._status = self._plant.status()
        return True

    def to_xml(self, *options: Any) -> Element:
        """The standard wants outputs listed as initial unknowns, which pythonfmu omits."""
        root: Element = super().to_xml(*options)
        (structure,) = root.iter("ModelStructure")
        outputs = list(structure.iter("Unknown"))
        initial = SubElement(structure, "InitialUnknowns")
        for output in outputs:
            output.set("dependencies", "")  # no input reaches an output within the same instant
            SubElement(initial, "Unknown", index=output.attrib["index"])
        return root
