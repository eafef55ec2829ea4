"""Telling what truly became of each ring, in words or as JSON lines."""

import json
import os
from dataclasses import asdict
from typing import Any

from controller.contract import Lead, Trip
from controller.json_values import without_nan
from controller.plural import counted
from hil.grinder.judge import Ring

_LEADS = {
    Lead.MACHINE: ", own program",
    Lead.CONTROLLER: ", assisted",
    Lead.BROKEN_OFF: ", broken off",
}


class Reporter:
    def __init__(
        self, rings: list[Ring], trips: list[tuple[float, Trip]], assisted: bool, as_json: bool
    ) -> None:
        self._rings, self._trips, self._assisted, self._as_json = rings, trips, assisted, as_json
        self._rings_told = self._trips_told = 0
        self._recipe_told: int | None = None

    def serving(self, urls: list[str]) -> None:
        self._say("serving", "\n".join(f"serving {url}" for url in urls), urls=urls)

    def look(self) -> None:
        for _, trip in self._trips[self._trips_told :]:
            self._say("trip", f"tripped: {trip.name.lower()}", cause=trip.name.lower())
            self._trips_told += 1
        for ring in self._rings[self._rings_told :]:
            self._tell(ring)
            self._rings_told += 1

    def part(self, recipe: int, name: str) -> None:
        if recipe != self._recipe_told:
            self._recipe_told = recipe
            text = (
                f"set up for part {recipe}, {name!r}; `kill -USR1 {os.getpid()}` sets up the next"
            )
            self._say("part", text, recipe=recipe, name=name)

    def stopped(self, remark: str = "", **fields: Any) -> None:
        rings, good = len(self._rings), sum(ring.good for ring in self._rings)
        text = f"{good} of {counted(rings, 'ring')} truly good{remark}"
        self._say("stopped", text, rings=rings, good=good, **fields)

    def _tell(self, ring: Ring) -> None:
        codes = {"verdict": ring.verdict, "trip": ring.trip, "lead": ring.lead}
        named = {key: code.name.lower() for key, code in codes.items()}
        truth = "truly good" if ring.good else f"truly bad ({', '.join(ring.flaws)})"
        text = (
            f"ring {ring.part_number}{_LEADS[ring.lead] if self._assisted else ''}: {truth}, "
            f"passed as {named['verdict']}; "
            f"size {ring.error_um:+.2f} µm, {ring.cycle_s:.2f} s (ideal {ring.ideal_s:.2f} s)"
        )
        self._say("ring", text, **asdict(ring) | named, good=ring.good)

    def _say(self, event: str, text: str, /, **fields: Any) -> None:
        line = json.dumps(without_nan({"event": event, **fields})) if self._as_json else text
        print(line, flush=True)
