"""The page, metrics and MQTT on the daemon's real host, with made-up news."""

import http.client
import json
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

from controller.config.load import with_changes
from controller.contract import Command, Stage, Status
from controller.core.messages import Estimate
from controller.daemon.side.service_host import ServiceHost
from controller.services.configured import shop_floor_services
from controller.services.page.access import URL_FILE
from controller.services.service import ServiceContext
from controller.stream.ticks import pack_tick
from tests.batches import batch


def eventually(condition, timeout_s=20):
    give_up_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < give_up_s, "it never came true"
        time.sleep(0.01)
    return result


def tick(clock_us, force_n=0.0, stage=Stage.ROUGH, part_number=1, state=3):
    status = Status(1, state, clock_us % 2**32, 0, 0, 0, 0, part_number, -60, 3000, force_n, 35, 10)
    command = Command(0, stage, 0, 0, 0, 0.0, 10.0, 260.0, 4000.0)
    return pack_tick(status, Estimate(force_n, 180.0, 2200.0, 87.0), command)


def ask(url, path, method="GET", body=None, headers=None):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        response.body = response.read()
        return response


def state_at(url):
    return json.loads(ask(url, "/api/v1/state").body)


class Floor:
    """Sends a batch twenty times a second, as the loop does, until `hung` is set."""

    def __init__(self, config, data):
        self.data, self.notices = data, []
        self.view, self.link_problem, self.hung = {}, None, False
        context = ServiceContext(
            config, data, lambda notice, who: self.notices.append((notice, who))
        )
        self.host = ServiceHost(shop_floor_services(context))

    def send(self, *entries, **changes):
        news = batch(*entries)
        rows = tick(time.monotonic_ns() // 1000, 171.0)
        fields = {"rows": rows, "link_problem": self.link_problem} | changes
        self.host.take(replace(news, view=replace(news.view, **self.view), **fields))

    @property
    def url(self):
        path = self.data / URL_FILE
        eventually(path.exists)
        return path.read_text().strip()

    def state(self):
        return state_at(self.url)


@contextmanager
def shop_floor(config, data, **sections):
    data.mkdir(exist_ok=True)
    floor = Floor(with_changes(config, {"page": {"port": 0}} | sections), data)
    done = threading.Event()

    def beat():
        while not done.wait(0.05):
            if not floor.hung:
                floor.send()

    heart = threading.Thread(target=beat)
    floor.send()
    floor.host.start()
    heart.start()
    try:
        yield floor
    finally:
        done.set()
        heart.join()
        floor.host.stop()
        floor.host.join()
