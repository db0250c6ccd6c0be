"""A browser without JavaScript, and a pvwatch in a thread for it to visit."""

import asyncio
import contextlib
import json
import threading
import urllib.error
import urllib.request
from html.parser import HTMLParser
from urllib.parse import urlencode, urljoin

from streams.address import Address
from streams.fleet_file import load_fleet
from streams.runtime.embedded import Embedded
from streams.service import serving

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Page(HTMLParser):
    """`fields` has what its forms would send, and `buttons` what each button adds to that."""

    def __init__(self, url, headers=None, data=None, kind="application/x-www-form-urlencoded"):
        super().__init__()
        self.headers = headers or {}
        body = urlencode(data).encode() if isinstance(data, dict) else data
        request = urllib.request.Request(url, body, self.headers | {"Content-Type": kind})
        try:
            response = _direct.open(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            self.url, self.status, self.source = response.url, response.status, response.read()
        self.fields, self.buttons, self.links = {}, {}, {}
        self._words, self._open, self._action = [], None, ""
        self.feed(self.source.decode())
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag in ("input", "textarea", "select") and "name" in given:
            self.fields[given["name"]] = given.get("value", "")
        if tag in ("textarea", "button", "a"):
            self._open = given, len(self._words)
        if tag == "form" and given.get("class") == "editing":
            self._action = given.get("action", "")

    def handle_data(self, data):
        self._words.append(data)

    def handle_endtag(self, tag):
        if tag in ("textarea", "button", "a"):
            given, start = self._open
            text = "".join(self._words[start:])
            if tag == "textarea":
                self.fields[given["name"]] = text.replace("\n", "\r\n")
            elif tag == "a":
                self.links.setdefault(text, given["href"])
            else:
                self.buttons.setdefault(
                    text, {given["name"]: given["value"]} if "name" in given else {}
                )

    def follow(self, link):
        return Page(urljoin(self.url, self.links[link]), self.headers)

    def press(self, button, typed=None, **more):
        typed = (typed or {}) | more
        assert typed.keys() <= self.fields.keys(), self.text
        assert button in self.buttons, self.text
        sent = self.fields | typed | self.buttons[button]
        return Page(urljoin(self.url, self._action), self.headers, sent)

    def upload(self, field, name, text):
        part = f'Content-Disposition: form-data; name="{field}"; filename="{name}"\r\n\r\n{text}'
        body = f"--part\r\n{part}\r\n--part--\r\n".encode()
        return Page(self.url, self.headers, body, "multipart/form-data; boundary=part")

    def apply(self):
        done = self.press("Apply", {"by": "Kim"} if "by" in self.fields else {})
        assert done.status == 200, done.text
        return done

    def json(self):
        return json.loads(self.source)


@contextlib.contextmanager
def pvwatch(fleet_file, data, **options):
    """Its address, and a function that gives it readings and waits until they are judged."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def run(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(120)

    runner, started, stop = Embedded(load_fleet(fleet_file), data), asyncio.Queue(), asyncio.Event()

    async def serve():
        listen = Address("127.0.0.1", 0)
        async with serving(runner, listen, fleet_file=fleet_file, **options) as service:
            await runner.ready.wait()
            started.put_nowait(service.url)
            await stop.wait()

    def send(readings):
        run(runner.submit(readings))
        run(runner.settle())

    serves = asyncio.run_coroutine_threadsafe(serve(), loop)
    try:
        yield run(started.get()), send
    finally:
        loop.call_soon_threadsafe(stop.set)
        serves.result(60)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
