"""Every topic that applies to a configuration, and the inputs that they rest on."""

from collections import ChainMap
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from controller.config.schema import Config
from controller.config.section import Section
from controller.core.learning.learned import Learned
from controller.engineering.analyze.assisting import assist_topic
from controller.engineering.analyze.burning import burn_topic
from controller.engineering.analyze.chatter import chatter_topic, three_loop_topic
from controller.engineering.analyze.coverage import coverage_topic
from controller.engineering.analyze.cutting import SetUp, set_up
from controller.engineering.analyze.cycle import cycle_topic
from controller.engineering.analyze.faces import faces_topic, usual_min_chip_um
from controller.engineering.analyze.finish import roughness_topic
from controller.engineering.analyze.groove import groove_topic
from controller.engineering.analyze.plausible import is_assumed
from controller.engineering.analyze.shoes import shoes_topic
from controller.engineering.analyze.topic import Status, Topic
from controller.engineering.analyze.waviness import waviness_topic
from controller.physics import rides_on_ground_surface

_VERSION = 1


class Input(NamedTuple):
    key: str
    value: float | None
    assumed: bool
    meaning: str


@dataclass(frozen=True)
class Analysis:
    config: Config
    topics: list[Topic]
    inputs: list[Input]

    @property
    def status(self) -> Status:
        return max(topic.status for topic in self.topics)

    @property
    def title(self) -> str:
        return f"{self.config.part.name} on {self.config.machine.name}"

    @property
    def verdict(self) -> str:
        worst = ", ".join(each.title.lower() for each in self.topics if each.status == self.status)
        verdict = {
            Status.OK: "No problem is predicted.",
            Status.UNKNOWN: f"Not known until you measure: {worst}.",
            Status.WARNING: f"Look at: {worst}.",
            Status.PROBLEM: f"Change this set-up before grinding: {worst}.",
        }[self.status]
        unknown = [each.title.lower() for each in self.topics if each.status == Status.UNKNOWN]
        if unknown and self.status > Status.UNKNOWN:
            verdict += f" Not known: {', '.join(unknown)}."
        return verdict

    @property
    def _worst_first(self) -> list[Topic]:
        return sorted(self.topics, key=lambda topic: -topic.status)

    @property
    def advice(self) -> list[str]:
        return [advice for topic in self._worst_first for advice in topic.advice]

    @property
    def changes(self) -> dict[str, float]:
        """The values that the advice names. Where two topics name one key, the worse one's."""
        return dict(ChainMap(*(topic.changes for topic in self._worst_first)))

    @property
    def measurements(self) -> list[str]:
        titles: dict[str, list[str]] = {}
        for topic in self._worst_first:
            if topic.measure:
                titles.setdefault(topic.measure, []).append(topic.title.lower())
        return [f"For {' and '.join(names)}: {what}" for what, names in titles.items()]

    @property
    def to_do(self) -> dict[str, list[str]]:
        lists = {"What to change": self.advice, "What to measure": self.measurements}
        return {title: lines for title, lines in lists.items() if lines}

    def assumed_in(self, names: tuple[str, ...]) -> list[str]:
        return [each.key for each in self.inputs if each.assumed and each.key.startswith(names)]

    def as_json(self) -> dict[str, Any]:
        topics = {
            topic.key: {
                "status": topic.status.word,
                "summary": topic.summary,
                **{row.key: row.value for row in topic.rows},
                "assumed": self.assumed_in(topic.inputs),
                "doubts": topic.doubts,
            }
            for topic in self.topics
        }
        return {
            "version": _VERSION,
            "machine": self.config.machine.name,
            "part": self.config.part.name,
            "status": self.status.word,
            "verdict": self.verdict,
            "advice": self.advice,
            "changes": self.changes,
            "measure": self.measurements,
            **topics,
            "inputs": {i.key: {"value": i.value, "assumed": i.assumed} for i in self.inputs},
        }


def analyze(config: Config, learned: Learned | None = None) -> Analysis:
    process = config.process
    if process.double_disc:
        guesses = usual_min_chip_um(config, process.double_disc)
        topics = [faces_topic(config, process.double_disc, guesses)]
        return Analysis(config, topics, _inputs(config, topics, guesses))
    setup = set_up(config)
    topics = [chatter_topic(setup)]
    if process.three_loop:
        topics.append(three_loop_topic(setup))
    waviness = waviness_topic(setup)
    if any(topic.status == Status.PROBLEM for topic in topics):
        waviness.summary += " Chatter comes on top of this."
    topics.append(waviness)
    if rides_on_ground_surface(config):
        topics.append(shoes_topic(setup))
    topics += [burn_topic(setup), roughness_topic(setup, learned), cycle_topic(setup)]
    topics.append(assist_topic(setup, learned))
    if process.groove and setup.grains:
        topics.append(groove_topic(setup, process.groove, setup.grains))
    topics.append(coverage_topic(setup, learned))
    return Analysis(config, topics, _inputs(config, topics, _guesses(setup)))


def _guesses(setup: SetUp) -> dict[str, float]:
    law = setup.wheels["fresh"].law
    return {
        "model.tau_s": setup.tau_s,
        "model.threshold_force_n": law.threshold_force_n,
        "model.force_exponent": law.exponent,
    }


def _inputs(config: Config, topics: list[Topic], guesses: dict[str, float]) -> list[Input]:
    inputs = []
    for name in sorted({name for topic in topics for name in topic.inputs}):
        table_name, _, only = name.partition(".") if name in guesses else (name, "", "")
        table: Section = attrgetter(table_name)(config)
        for key, field in type(table).model_fields.items():
            if only in ("", key):
                full, value = f"{table_name}.{key}", getattr(table, key)
                assumed = is_assumed(config, full)
                inputs.append(
                    Input(full, guesses.get(full, value), assumed, field.description or "")
                )
    return inputs
