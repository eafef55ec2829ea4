"""The control loop: wait for the deadline, read, step, write, and only then anything else."""

import logging
from collections.abc import Sequence
from time import monotonic

from controller.contract import Advice, Command, Status
from controller.core.messages import Notice, NoticeKind
from controller.daemon.batch_sender import BatchSender
from controller.daemon.changeover import Changeover
from controller.daemon.realtime import GarbageSweeper
from controller.daemon.side.process import SideProcess
from controller.daemon.stopping import Stop
from controller.daemon.summary import Summary
from controller.daemon.systemd import Notifier
from controller.daemon.tick_timer import TickTimer
from controller.errors import JobError
from controller.link import Link, LinkError, NoReply
from controller.link.errors import TooSlow
from controller.link.period import PeriodChooser, longest_period_s
from controller.link.reconnector import Reconnector
from controller.plural import counted
from controller.stream.batch import News, OperatorAction, PartChanged
from controller.stream.loop_timing import LoopTiming
from controller.stream.ticks import pack_tick

_BATCH_S = 0.05
_SHUT_DOWN_S = 15.0  # a ring that is being loaded has to arrive before it can be unloaded
_PERIOD_NEWS_S = 60.0

log = logging.getLogger(__name__)


class ControlLoop:
    def __init__(
        self,
        changeover: Changeover,
        link: Link,
        side: SideProcess,
        notifier: Notifier,
        stop: Stop,
        tick_timer: TickTimer,
    ) -> None:
        config, self._changeover = changeover.config, changeover
        self._core, self._link, self._side = changeover.core, link, side
        self._notifier, self._stop, self._tick_timer = notifier, stop, tick_timer
        self._reconnector = Reconnector(link, self._try_out_link)
        self._period = PeriodChooser(config.cycle.period_ms / 1000, longest_period_s(config))
        self.timing = LoopTiming(self._period.period_s)
        self.summary = Summary(self.timing)
        self._unsent: Command | Advice | None = None
        self._storage_problem: str | None = None
        self._shut_down_by_s: float | None = None
        self._next_batch_s = 0.0
        self._said_period_s, self._next_period_news_s = self._period.period_s, 0.0

    async def run(self, parts: int | None, dry_run: bool) -> bool:
        """Grind until stopped. False if the machine was not seen to come to rest in time."""
        self._parts = parts
        self._sender, self._garbage = BatchSender(self._side, dry_run), GarbageSweeper()
        try:
            self._announce(self._changeover.at_start)
            if self._changeover.waiting:
                self._tell(Notice(NoticeKind.WRONG_PART))
            while await self._reconnector.connect(self._while_link_is_down):
                self.timing.reconnects += self.timing.ticks > 0
                try:
                    return await self._tick_until_finished()
                except LinkError as error:
                    self._refuse_if_never_fit(error)
                    self._reconnector.lost(error)
                    self._tell(Notice(NoticeKind.LINK_LOST))
            if self.timing.ticks:
                log.warning("stopping with the link down: the PLC's watchdog has the slide")
            return True
        finally:
            self._dispatch(())
            self._garbage.close()
            self._sender.close()

    async def _try_out_link(self) -> None:
        try:
            await self._period.try_out(self._link)
        except LinkError as error:
            self._refuse_if_never_fit(error)
            raise

    def _refuse_if_never_fit(self, error: LinkError) -> None:
        """A link that has been fast enough may be so again, and is waited for."""
        if isinstance(error, TooSlow) and not self._period.has_held:
            raise JobError(f"{self._link.url}: {error}")

    async def _tick_until_finished(self) -> bool:
        self._tick_timer.restart()
        self._unsent, self._least_trip_s = None, self._link.least_trip_s
        missed = 0
        while not self._core.finished:
            if missed == 1:
                self._tick_timer.restart()  # the PLC's watchdog is running: no waiting
            else:
                self.timing.skipped_ticks += await self._tick_timer.wait(self._period.period_s)
            self._pass_on_notices()
            try:
                await self._tick(may_defer=not missed and self._shut_down_by_s is None)
                missed = 0
            except NoReply as error:
                self._reconnector.missed(error)
                self.timing.lost_replies += 1
                missed += 1
            finally:
                self._pass_on_events()
            if self._shut_down_by_s is not None and monotonic() > self._shut_down_by_s:
                return False
        await self._link.open_contacts()
        return True

    async def _tick(self, may_defer: bool) -> None:
        link, timing, deadline_s = self._link, self.timing, self._tick_timer.deadline_s
        woke_s = monotonic()
        unsent, self._unsent = self._unsent, None
        status = await (link.read() if unsent is None else link.exchange(unsent))
        read_s = monotonic()
        if link.recipe is not None and (notice := self._changeover.follow(link.recipe)):
            self._tell(notice)
        command = self._core.step(status)
        stepped_s = monotonic()
        trips = 1
        try:
            if self._period.combined and may_defer:
                self._unsent = command
            elif command is not None:
                await link.write(command)
                trips = 2
        finally:
            self._record(status, command)
        link_s = (written_s := monotonic()) - stepped_s + read_s - woke_s
        timing.lateness.add(max(woke_s - deadline_s, 0.0))
        timing.round_trip.add(link_s)
        timing.compute.add(stepped_s - read_s)
        if trips == 2 or unsent is not None:
            timing.response.add((written_s if trips == 2 else read_s) - deadline_s)
        trip_s = max(link_s / trips, self._least_trip_s)
        self._period.observe(trip_s, stepped_s - read_s, link.one_trip)

    def _record(self, status: Status, command: Command | Advice | None) -> None:
        self.timing.ticks += 1
        self._sender.rows.append(pack_tick(status, self._core.estimate, command))

    def _while_link_is_down(self) -> bool:
        self._pass_on_notices()
        self._pass_on_events()
        return self._shut_down_by_s is None

    def _pass_on_notices(self) -> None:
        if self._stop.reason and self._shut_down_by_s is None:
            self._shut_down_by_s = monotonic() + _SHUT_DOWN_S
            self._tell(Notice(NoticeKind.SHUT_DOWN))
        if self._side.actions:  # one a tick, so that a flood cannot make a tick late
            action = self._side.actions.popleft()
            if action.notice.kind is NoticeKind.CHANGE_PART:
                self._changeover.pick(int(action.notice.value))
            self._tell(action.notice, action)

    def _pass_on_events(self) -> None:
        if events := self._core.take_events():
            self._dispatch(events)
        self._announce(self._changeover.carry_out())
        if monotonic() >= self._next_batch_s:
            self._do_chores()

    def _announce(self, change: PartChanged | None) -> None:
        if change:
            self._link.change_part(change.config)
            self._dispatch([change, *self._core.take_events()])

    def _tell(self, notice: Notice, action: OperatorAction | None = None) -> None:
        if self._sender.rows:
            self._dispatch(())
        self._core.tell(notice)
        self._sender.notices.append(notice)
        self._dispatch(self._core.take_events(), action)

    def _dispatch(self, events: Sequence[News], action: OperatorAction | None = None) -> None:
        self.timing.period_s = self._period.period_s
        self._view = self._core.view()
        news = events if action is None else [action, *events]
        link_problem, waiting = self._reconnector.problem, self._changeover.waiting
        self._sender.dispatch(news, self._view, link_problem, self.timing, waiting)
        self.summary.count(events)
        if self._parts is not None and self._core.rings_done >= self._parts:
            self._stop.request(f"{self._parts} of {counted(self._parts, 'ring')} done")

    def _do_chores(self) -> None:
        self._next_batch_s = monotonic() + _BATCH_S
        self._watch_storage()
        self._report_period()
        self._dispatch(())
        view = self._view
        state = f"{view.mode}, {counted(view.rings_done, 'ring')}"
        state += f", {view.fault}" if view.fault else ""
        self._notifier.alive(self._reconnector.problem or self._changeover.waiting or state)
        self._garbage.sweep()

    def _watch_storage(self) -> None:
        problem, before = self._side.storage_problem, self._storage_problem
        self._storage_problem = problem
        if problem and not before:
            log.error("cannot store rings: %s", problem)
            self._tell(Notice(NoticeKind.DISK_FULL))
        elif before and not problem:
            log.info("rings can be stored again")
            self._tell(Notice(NoticeKind.DISK_OK))

    def _report_period(self) -> None:
        period_s = self._period.period_s
        if period_s != self._said_period_s and monotonic() >= self._next_period_news_s:
            self._said_period_s, self._next_period_news_s = period_s, monotonic() + _PERIOD_NEWS_S
            log.info("the period is now %g ms, to suit the link", round(period_s * 1e3, 3))
