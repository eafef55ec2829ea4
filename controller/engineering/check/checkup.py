"""The whole check, from the file to the machine."""

import math
from collections.abc import Callable
from pathlib import Path

from controller.config.recipes import load_recipes
from controller.config.schema import Config
from controller.config.slips import slips_by_part
from controller.config.url import OPC_UA, MachineUrl
from controller.contract import Status
from controller.engineering.assisted.conditions import expected_lags
from controller.engineering.check import plausibility
from controller.engineering.check.assisted_feeds import feed_findings
from controller.engineering.check.experience import experience, stored_state
from controller.engineering.check.findings import Finding
from controller.engineering.check.layouts import other_layouts
from controller.engineering.check.settings import doubts_about
from controller.engineering.check.survey import Survey, timing_findings, watch
from controller.engineering.check.updates import is_undecided, update_findings
from controller.errors import InputError
from controller.link import LinkError, NoReply, open_link
from controller.link.errors import AddressRefused
from controller.link.opening import check_mapping, machine_url
from controller.link.signals import needed_for_control


class Checkup:
    """Raises InputError for a configuration with which not even monitoring could start."""

    def __init__(self, config: Config, url: str | None, data: Path | None = None) -> None:
        self.config = config
        self.url = config.link.url if url is None else url
        self.findings: list[Finding] = []
        self.survey: Survey | None = None
        self.command: dict[str, float] | None = None
        self._try_mapping(for_control=False)
        self._mapped_for_control = False
        if self.controls:
            try:
                self._try_mapping(for_control=True)
                self._mapped_for_control = True
            except InputError as error:
                self._problem(f"{error} (the monitor strategy can run as it is)")
        parts = self._try_recipes() if self.controls else [config]
        self.findings += [Finding(*slip) for slip in slips_by_part(parts)]
        self.findings += doubts_about(self.config)
        learned, trouble = stored_state(config, data) if self.controls else (None, [])
        self.slide = learned.slide_measured() if learned else None
        if self.controls:
            self.findings += [*trouble, *experience(config, learned, data)]
        self._feed_findings: list[Finding] = []
        self._judge_feeds(0.0)

    @property
    def controls(self) -> bool:
        return self.config.cycle.strategy != "monitor"

    @property
    def ok(self) -> bool:
        return all(finding.level != "problem" for finding in self.findings)

    async def ask_machine(
        self, seconds: float, on_sample: Callable[[Survey], None] | None = None
    ) -> None:
        url = machine_url(self.url, self.config)
        period_s = self.config.cycle.period_ms / 1000
        try:
            async with open_link(url.text, self.config, read_only=True) as link:
                self.survey = await watch(link, seconds, period_s, on_sample, is_undecided)
                self.findings += [Finding("note", habit) for habit in link.habits]
                if self._mapped_for_control:
                    try:
                        self.command = await link.read_command()
                    except NoReply as error:
                        self.findings.append(Finding("warning", f"reading the command: {error}"))
        except LinkError as error:
            self._problem(str(error))
            if self.survey is None and isinstance(error, AddressRefused):
                advice, _ = await other_layouts(url.text, self.config, Status._fields)
                self.findings += [Finding("problem", advice)] if advice else []
        if self.survey:
            await self._judge(url, self.survey)

    async def _judge(self, url: MachineUrl, survey: Survey) -> None:
        config = self.config
        wrong = plausibility.implausible(survey, config)
        for_all, singly = None, dict[str, str]()
        if wrong and url.scheme != OPC_UA:
            for_all, singly = await other_layouts(url.text, config, wrong)
        if for_all:
            self._problem(f"{', '.join(wrong)}: not plausible as read; {for_all}")
            return
        for name, bounds in wrong.items():
            advice = plausibility.other_unit(survey, config, name, bounds) or singly.get(name)
            value = plausibility.typical(survey, name)
            if advice is None and name == "power_w" and math.isfinite(value):
                advice = 'check its type and scale; per cent of rated needs unit = "%" and rated_w'
            self._problem(
                "; ".join(filter(None, [plausibility.complaint(survey, name, bounds), advice]))
            )
        if self._mapped_for_control:
            needed = needed_for_control(config) - survey.signals
            if absent := [name for name in Status._fields if name in needed]:
                self._problem(f"the server has no node for {', '.join(absent)}")
        self.findings += plausibility.state_findings(survey, config, self.controls)
        self.findings += timing_findings(survey, config, self.controls)
        self._judge_feeds(max(survey.period_ms(writes=True), survey.scan_ms()) / 1e3)
        if not {"position_um", "power_w", "clock_us"} & set(wrong):
            self.findings += update_findings(survey, config, self.controls)

    def _judge_feeds(self, period_s: float) -> None:
        """What a measured period shows replaces what the configured one did."""
        if self.controls:
            others = [each for each in self.findings if each not in self._feed_findings]
            lags = expected_lags(self.config, period_s, self.slide)
            self._feed_findings = list(feed_findings(self.config, lags))
            self.findings = others + self._feed_findings

    def _try_recipes(self) -> list[Config]:
        """The usable parts. The daemon starts without a refused one, but not without the folder."""
        try:
            by_number, refused = load_recipes(self.config)
        except InputError as error:
            self._problem(str(error))
            return [self.config]
        self.findings += [Finding("warning", f"a recipe is refused: {why}") for why in refused]
        return list(by_number.values())

    def _try_mapping(self, for_control: bool) -> None:
        if self.url is None:
            check_mapping(self.config, for_control)
        else:
            open_link(self.url, self.config, read_only=not for_control)  # never connected

    def _problem(self, message: str) -> None:
        self.findings.append(Finding("problem", message))
