"""Finding out, by reads alone, how a Modbus device has to be asked."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Sequence

from controller.link.errors import AddressRefused, LinkError, NoReply
from controller.link.modbus_requests import Refused, Request, Wire
from controller.link.registers import Span, blocks_of, pieces_of
from controller.link.reply_timer import ReplyTimer
from controller.link.rows import Row

# Of the patience for a first reply: a deaf device is asked again after 0.3, 1.1 and 1.9 s.
_WAKING_SHARES = (0.15, 0.4, 0.4, 1.0, 0.4)
_READ_SHARES = (0.15, 0.4)
_BRIEF_SHARE = 0.05
_GAPS_S = (0.002, 0.006, 0.012, 0.022, 0.033, 0.044, 0.055, 0.08, 0.11, 0.16, 0.25)
_CONVINCING = 3


class Probe:
    """Owns a wire while it is being connected, and opens another if the device hangs up."""

    def __init__(
        self, open_wire: Callable[[], Awaitable[Wire]], wire: Wire, reply_timer: ReplyTimer
    ) -> None:
        self.wire, self._open_wire, self._reply_timer = wire, open_wire, reply_timer
        self.unit = 0  # the one that was asked last
        self.was_deaf = False
        self._round_trip_s = 0.0

    async def wake(self, block: Span) -> None:
        """Returns once the device answers, if only that it has no such registers."""
        run, least = (blocks_of(some, False)[0] for some in (block.fields, block.fields[:1]))
        gap_s = self.wire.gap_s
        # Some devices fail on a long read, and a few on any but the whole block.
        tries = list(zip((run, least, least, least, block), _WAKING_SHARES, strict=True))
        for number, (self._sure, share) in enumerate(tries, 1):
            asked_s = time.monotonic()
            try:
                await self._ask(self._sure, share)
            except NoReply:
                if number == len(tries):
                    raise
                self.was_deaf = True
                await asyncio.sleep(asked_s + self.wire.patience_s - time.monotonic())
            except Refused:
                break
            except LinkError:
                if number > 1 or run.count == least.count:
                    raise
                await self._reopen()
            else:
                break
            self.wire.gap_s = _GAPS_S[-1]  # on a serial line, one question is two requests
        self.wire.gap_s = gap_s

    async def find_gap(self) -> None:
        """Widens the wire's gap, if the unit that was woken needs that."""
        if await self._keeps_up(self.wire.gap_s, forgiving=True):
            return
        gaps_s = [gap_s for gap_s in _GAPS_S if gap_s > self.wire.gap_s] or [_GAPS_S[-1]]
        while len(gaps_s) > 1:
            middle = (len(gaps_s) - 1) // 2
            enough = await self._keeps_up(gaps_s[middle], forgiving=False)
            gaps_s = gaps_s[: middle + 1] if enough else gaps_s[middle + 1 :]
        self.wire.gap_s = gaps_s[0]

    async def readable(self, blocks: Sequence[Span]) -> list[Span]:
        """The blocks, in as few pieces as the device will give them in."""
        found = []
        for block in blocks:
            error = await self._failure(block)
            if isinstance(error, NoReply) and len(blocks_of(block.fields, across_gaps=False)) == 1:
                error = await self._failure(block)  # with no gap to explain it, more likely chance
            if error is None:
                found.append(block)
            elif pieces := pieces_of(block):
                found += await self.readable(pieces)
            else:
                raise AddressRefused(str(error)) if type(error) is Refused else error
        return found

    async def insist(self, read: Callable[[], Awaitable[Row]]) -> Row:
        for share in _READ_SHARES:
            self._allow(share)
            with contextlib.suppress(NoReply):
                return await read()
        self._allow(1.0)
        return await read()

    async def _keeps_up(self, gap_s: float, forgiving: bool) -> bool:
        """Whether a request is answered this soon after a reply.

        Chance losses must not slow a link: if `forgiving`, it takes many, and hardly an answer.
        """
        self.wire.gap_s, answers, losses = gap_s, 0, 0
        while answers < _CONVINCING:
            try:
                await self._ask(self._sure, _BRIEF_SHARE)
            except LinkError as error:
                if type(error) is not Refused:
                    await self._start_again(error)
                    if (losses := losses + 1) > forgiving * _CONVINCING * (1 + answers):
                        return False
                    continue
            answers += 1
        return True

    async def _failure(self, block: Span) -> LinkError | None:
        for share in _READ_SHARES:
            try:
                await self._ask(block, share)
                return None
            except LinkError as error:
                failure = error
                if type(error) is Refused:
                    break
                await self._start_again(error)
        return failure

    async def _start_again(self, error: LinkError) -> None:
        gap_s = self.wire.gap_s
        if not isinstance(error, NoReply):
            await self._reopen()
        self.wire.gap_s = _GAPS_S[-1]
        await self.wake(self._sure)
        self.wire.gap_s = gap_s

    async def _reopen(self) -> None:
        self.wire.close()
        await asyncio.sleep(_GAPS_S[-1])
        self.wire = await self._open_wire()

    async def _ask(self, block: Span, share: float) -> None:
        self.unit = block.unit
        self._allow(share)
        await Request(read=block).send(self.wire)
        self._round_trip_s = self._reply_timer.round_trip_s

    def _allow(self, share: float) -> None:
        self.wire.patience_s = share * self._reply_timer.first_timeout_s + 2 * self._round_trip_s
