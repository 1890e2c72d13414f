"""Headless Chromium, driven over its DevTools pipe, so that it needs no driver and no port."""

import base64
import json
import os
import socket
import subprocess
from typing import Any

from rig import HOST, Rig, wait_until

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--hide-scrollbars",
    "--disable-lcd-text",
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
    "--remote-debugging-pipe",
]
START_PATIENCE = 60


class Browser:
    def __init__(self, rig: Rig) -> None:
        ours, theirs = socket.socketpair()
        rig.enter_context(ours).settimeout(START_PATIENCE)
        flags = FLAGS + [f"--user-data-dir={rig.folder / 'chromium'}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # it refuses to start as root otherwise
        with theirs:  # it reads commands on descriptor 3 and answers on 4
            process = rig.start(
                "sh", "-c", 'exec "$@" 3<&0 4>&0 </dev/null', "sh",
                os.environ.get("CHROMIUM", "chromium"), *flags,
                stdin=theirs, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
            )
        self.pipe, self.pending = ours, b""
        self.events: list[dict[str, Any]] = []
        self.session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        # Only an orderly end stops its helpers from writing while their folder is removed.
        rig.callback(process.wait, START_PATIENCE)
        rig.callback(self.send, {"id": 2, "method": "Browser.close"})
        for domain in ("Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def send(self, message: dict[str, Any]) -> None:
        self.pipe.sendall(json.dumps(message).encode() + b"\0")

    def call(self, method: str, **params: Any) -> Any:
        self.send({"id": 1, "method": method, "params": params, **self.session})
        while True:
            while b"\0" not in self.pending:
                part = self.pipe.recv(1 << 16)
                assert part, "Chromium has ended: is it installed, or named by CHROMIUM?"
                self.pending += part
            text, self.pending = self.pending.split(b"\0", 1)
            message = json.loads(text)
            if "id" in message:
                assert "result" in message, message
                return message["result"]
            self.events.append(message)

    def open(self, port: int) -> None:
        self.events.clear()
        self.call("Page.navigate", url=f"http://{HOST}:{port}/")
        wait_until(lambda: self.evaluate("document.querySelector('#boxes h3') !== null"))

    def evaluate(self, expression: str) -> Any:
        outcome = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in outcome, outcome
        return outcome["result"].get("value")

    def text(self, selector: str = "body") -> str:
        """What a reader sees of the element; nothing if it is hidden."""
        return str(self.evaluate(
            f"(e => e?.checkVisibility() ? e.innerText : '')(document.querySelector({selector!r}))"
        ))

    def wait_for(self, words: str, selector: str = "body") -> None:
        wait_until(lambda: words in self.text(selector), lambda: f"{words!r} in {self.text()}")

    def seen(self, method: str) -> list[Any]:
        return [event["params"] for event in self.events if event["method"] == method]

    def emulate(self, width: int, height: int, scheme: str) -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])

    def screenshot(self) -> bytes:
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
