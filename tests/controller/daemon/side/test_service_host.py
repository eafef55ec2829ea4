import asyncio
import threading

from controller.daemon.side import service_host
from controller.daemon.side.service_host import ServiceHost


class Listener:
    def __init__(self):
        self.batches, self.seen_when_cancelled = [], None
        self.running = threading.Event()

    def take(self, batch):
        self.batches.append(batch)

    async def run(self):
        self.running.set()
        try:
            await asyncio.Future()
        finally:
            self.seen_when_cancelled = len(self.batches)


def hosted(services, batches, before_stopping=lambda: None):
    running = ServiceHost(services)
    running.start()
    for batch in batches:
        running.take(batch)
    before_stopping()
    running.stop()
    running.join()
    return running


def test_a_service_gets_every_batch_before_it_is_cancelled():
    listener = Listener()
    hosted([listener], range(100), listener.running.wait)
    assert listener.batches == list(range(100))
    assert listener.seen_when_cancelled == 100


def test_a_failing_service_is_reported_once_and_run_again_and_spares_the_others(
    monkeypatch, caplog
):
    class Failing(Listener):
        tries = 0

        def take(self, batch):
            raise KeyError(batch)

        async def run(self):
            self.tries += 1
            if self.tries == 1:
                raise OSError("no network")
            await super().run()

    monkeypatch.setattr(service_host, "_RETRY_S", 0)
    failing, listener = Failing(), Listener()
    hosted([failing, listener], range(10), failing.running.wait)
    assert listener.batches == list(range(10))
    assert sorted(record.exc_info[0].__name__ for record in caplog.records) == [
        "KeyError",
        "OSError",
    ]


def test_a_hung_service_holds_up_neither_the_sender_nor_the_exit(monkeypatch):
    release = threading.Event()

    class Hung(Listener):
        def take(self, batch):
            release.wait()
            super().take(batch)

    monkeypatch.setattr(service_host, "_WIND_UP_S", 0.05)
    hung = Hung()
    running = hosted([hung], range(10_000))
    assert not hung.batches
    release.set()
    monkeypatch.undo()
    running.join()
    assert len(hung.batches) <= 601
    assert hung.batches[-1] == 9999
