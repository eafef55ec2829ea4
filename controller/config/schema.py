"""The whole configuration, and the rules that tie its keys together."""

import operator
import re
from typing import Any, Self

from pydantic import model_validator

from controller.config.daemon import Loop, Recorder
from controller.config.grinding import Assist, Cycle, Machine, Part, Sensors, Wheel
from controller.config.link import Link
from controller.config.model import Model
from controller.config.process import Process
from controller.config.section import Section
from controller.config.shop_floor import Mqtt, Page
from controller.quantities import take_apart, unit_of

_RELATIONS = {"below": operator.lt, "at most": operator.le, "at least": operator.ge}
# A ring may see 10 % over the rough force, and the guard needs room above that.
_MIN_TRIP_OVER_ROUGH = 1.2
# Another unit is suggested for keys at odds by this factor, if it leaves no more room than that.
_LEAST_SLIP, _MOST_ROOM = 5, 30


class Config(Section):
    machine: Machine
    sensors: Sensors
    wheel: Wheel
    part: Part
    cycle: Cycle
    assist: Assist | None = None
    model: Model = Model()
    process: Process = Process()
    link: Link = Link()
    loop: Loop = Loop()
    recorder: Recorder = Recorder()
    page: Page = Page()
    mqtt: Mqtt = Mqtt()

    @model_validator(mode="before")
    @classmethod
    def _check_faces_have_no_diameter(cls, data: Any) -> Any:
        process = data.get("process") if isinstance(data, dict) else None
        if not (isinstance(process, dict) and process.get("double_disc")):
            return data
        for table in ("machine", "wheel", "part", "cycle"):
            for key, value in data[table].items() if isinstance(data.get(table), dict) else ():
                typed = take_apart(value) if isinstance(value, str) and unit_of(key) else None
                if typed and typed.across:
                    raise ValueError(
                        f'{table}.{key} cannot be "on {typed.across}": a double disc grinds faces'
                    )
        return data

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        part, cycle = self.part, self.cycle
        self._require("part.stock_spread_um", "below", "part.stock_um")
        self._require(
            "machine.home_um",
            "below",
            "-(part.stock_um + part.stock_spread_um)",
            -(part.stock_um + part.stock_spread_um),
        )
        self._require("cycle.finish_force_n", "at most", "cycle.rough_force_n")
        self._require(
            "cycle.trip_force_n",
            "at least",
            f"{_MIN_TRIP_OVER_ROUGH} × cycle.rough_force_n",
            _MIN_TRIP_OVER_ROUGH * cycle.rough_force_n,
        )
        self._require("cycle.min_finish_stock_um", "at most", "cycle.finish_stock_um")
        self._require(
            "cycle.finish_stock_um",
            "below",
            "part.stock_um - part.stock_spread_um",
            part.stock_um - part.stock_spread_um,
        )
        self._require("cycle.final_depth_um", "below", "cycle.finish_stock_um")
        self._require("wheel.min_bite_loss", "at most", "wheel.max_bite_loss")
        if part.internal:
            self._require("wheel.diameter_mm", "below", "part.diameter_mm")
        if self.machine.interface == "assist":
            self._check_assisted_program()
        else:
            self._require("cycle.period_ms", "at most", "a quarter of the watchdog's time", 25)
            self._require(
                "cycle.period_ms", "at most", "a quarter of a revolution", 250 / part.speed_rev_s
            )
        if self._uses("threshold"):
            table = "cycle.threshold"
            self._require(f"{table}.gap_feed_um_s", "at most", "machine.max_feed_um_s")
            self._require(f"{table}.rough_feed_um_s", "at most", f"{table}.gap_feed_um_s")
            self._require(f"{table}.finish_feed_um_s", "at most", f"{table}.rough_feed_um_s")
        if self._uses("fixed"):
            table = "cycle.fixed"
            self._require(f"{table}.rough_feed_um_s", "at most", "machine.max_feed_um_s")
            self._require(f"{table}.finish_feed_um_s", "at most", f"{table}.rough_feed_um_s")
            self._require(f"{table}.finish_travel_um", "below", "part.stock_um")
            self._require(
                f"{table}.safety_gap_um",
                "at most",
                "the gap between machine.home_um and the largest stock",
                -self.machine.home_um - part.stock_um - part.stock_spread_um,
            )
        return self

    @property
    def strategy_name(self) -> str:
        """`cycle.strategy`, or under assist the kind of advice."""
        if self.machine.interface == "assist" and self.assist:
            return "override" if self.assist.max_override_percent else "contacts"
        return self.cycle.strategy

    def _check_assisted_program(self) -> None:
        if self.assist is None:
            raise ValueError('machine.interface = "assist" needs an [assist] table')
        self._require("assist.rapid_end_um", "at least", "machine.home_um")
        self._require(
            "assist.rapid_end_um",
            "at most",
            "-(part.stock_um + part.stock_spread_um)",
            -(self.part.stock_um + self.part.stock_spread_um),
        )
        for stage in ("gap", "rough", "finish"):
            self._require(f"assist.{stage}_feed_um_s", "at most", "machine.max_feed_um_s")
        self._require(
            "cycle.period_ms", "at most", "half of assist.watchdog_ms", self.assist.watchdog_ms / 2
        )

    def _uses(self, strategy: str) -> bool:
        """Defaults of a strategy that is neither chosen nor written down contradict nothing."""
        return self.cycle.strategy == strategy or strategy in self.cycle.model_fields_set

    def _require(self, key: str, relation: str, other: str, bound: float | None = None) -> None:
        value = self._number(key)
        limit = self._number(other) if bound is None else bound
        if not _RELATIONS[relation](value, limit):
            meant = self._likely_slip(key, other, abs(value), abs(limit))
            raise ValueError(f"{key} must be {relation} {other} ({limit:g}), not {value:g}{meant}")

    def _likely_slip(self, key: str, other: str, size: float, other_size: float) -> str:
        """Of two sizes at odds, the smaller may be in a larger unit, or the larger on diameter."""
        named = re.search(r"[a-z]+\.[a-z_.]+", other)
        if not (named and size and other_size):
            return ""
        suspect = key if size < other_size else named[0]
        shortfall = max(size, other_size) / min(size, other_size)
        if shortfall <= 2 and suspect == "part.diameter_mm":
            return f"; is {suspect} the bore's radius?"
        if shortfall < 2 and key in ("machine.home_um", "assist.rapid_end_um"):
            stock = f'part.stock_um = "{self.part.stock_um:g} µm on diameter"'
            return f"; did you mean {stock}?" if named[0] == "part.stock_um" else ""
        value, unit = self._number(suspect), unit_of(suspect)
        if not (unit and value and shortfall > _LEAST_SLIP):
            return ""
        for text, meant in unit.readings(value).items():
            if 1 <= meant / value / shortfall <= _MOST_ROOM:
                return f"; did you mean {suspect} = {text}?"
        return ""

    def _number(self, key: str) -> float:
        return float(operator.attrgetter(key)(self))
