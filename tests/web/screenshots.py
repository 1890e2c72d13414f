"""Photographs the status page while four simulated wallboxes charge.

Usage: screenshots.py FOLDER [SECONDS]
"""

import math
import sys
import time
from pathlib import Path

from browser import Browser
from rig import INPUT, WRITE, Rig, configuration

SCREENS = {"desktop": (1400, 930), "phone": (390, 2400)}


def main(folder: Path, seconds: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with Rig() as rig:
        slow = ("--latency", "0.012")
        boxes = [
            rig.simulator("amperfied", "--failsafe-current", "6", *slow).wallbox("garage"),
            rig.simulator("heidelberg", "--failsafe-current", "6", *slow).wallbox("carport"),
            rig.simulator("unite", *slow).wallbox("yard"),
            rig.simulator("amtron", *slow).wallbox("barn", "failsafe_timeout = 60;"),
        ]
        listeners = {
            rig.free_port(): keys
            for keys in ('wallbox = "garage";', 'wallbox = "garage"; access = "read-only";',
                         'map = "unified";', 'map = "unified"; access = "read-only";')
        }
        http, browser = rig.free_port(), Browser(rig)
        rig.gateway(configuration(boxes, listeners, http))
        solar, app, manager, display = (
            rig.client(port, f"127.0.0.{10 + i}") for i, port in enumerate(listeners)
        )
        for second in range(seconds):
            share = second / seconds
            if second % 10 == 0:
                solar.ask(255, WRITE, 261, round(105 + 45 * math.sin(7 * share)))
                manager.ask(2, WRITE, 200, 800 if share < 0.4 else 1600)
                manager.ask(3, WRITE, 200, 100 * round(16 - 8 * share))
                manager.ask(4, WRITE, 200, 600 if 0.3 < share < 0.6 else 1300)
            for client in (solar, app):
                client.read(255, INPUT, 14)
            for unit in range(1, 5):
                display.ask(unit, INPUT, 10, 21)
                manager.ask(unit, INPUT, 10, 21)
            time.sleep(1)

        for screen, size in SCREENS.items():
            for scheme in ("light", "dark"):
                solar.read(255, INPUT, 14)
                for unit in range(2, 5):
                    manager.read(unit, INPUT, 10)
                browser.emulate(*size, scheme)
                browser.open(http)
                (folder / f"{screen}-{scheme}.png").write_bytes(browser.screenshot())


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 120)
