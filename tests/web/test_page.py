"""The status page in a real browser, and the metrics before Prometheus's own checker."""

import subprocess
import unittest

from browser import Browser
from rig import HOST, PROFILES, WRITE, Rig, configuration, http_get, wait_until

HOSTILE_NAME = '<img src=x onerror="window.hit=1">\\ü'
HOSTILE_MODEL = b"<script>hit=1</script>\xff\x1b" + b"W" * 40
UNIFIED = 'map = "unified";'


class Page(unittest.TestCase):
    browser: Browser

    @classmethod
    def setUpClass(cls) -> None:
        rig = Rig()
        cls.addClassCleanup(rig.close)
        cls.browser = Browser(rig)

    def setUp(self) -> None:
        self.rig = Rig()
        self.addCleanup(self.rig.close)
        self.addCleanup(self.browser.call, "Page.navigate", url="about:blank")
        self.modbus, self.http = self.rig.free_port(), self.rig.free_port()
        self.browser.emulate(1280, 800, "light")

    def configure(self, *wallboxes: str) -> str:
        return configuration(list(wallboxes), {self.modbus: UNIFIED}, self.http)

    def test_it_shows_live_values_and_loads_nothing_from_elsewhere(self) -> None:
        box = self.rig.simulator("amperfied", "--watchdog", "60")
        absent = f'url = "{HOST}:{self.rig.free_port()}";'
        self.rig.gateway(self.configure(
            box.wallbox("garage"),
            f'{{ name = "absent"; {absent} profile = "{PROFILES["unite"]}"; }}',
            f'{{ name = "meter"; url = "{self.rig.simulator("amtron").url}"; }}',
        ))
        self.browser.open(self.http)
        self.browser.wait_for("0.0 kW", "#boxes section")
        self.rig.client(self.modbus).ask(1, WRITE, 200, 1000)
        self.browser.wait_for("6.9 kW", "#boxes section .big")
        for words in ("charging", "10.0 / 10.0 / 10.0 A", f"{HOST} on {HOST}:{self.modbus}"):
            self.assertIn(words, self.browser.text("#boxes section"))
        for words in ("offline", "connection refused"):
            self.assertIn(words, self.browser.text("#boxes section:nth-child(2)"))
        self.assertIn("controller", self.browser.text("#clients"))
        self.assertIn("write 200 = 1000", self.browser.text("#writes"))
        self.assertIn("the controller is now", self.browser.text("#events"))
        self.assertNotRegex(self.browser.text(), "NaN|undefined|null")
        self.assertRegex(self.browser.evaluate("document.querySelector('.power').outerHTML"),
                         r'd="M[\d.]+ 80(H[\d.]+V[\d.]+){2,}V80M')

        urls = {sent["request"]["url"] for sent in self.browser.seen("Network.requestWillBeSent")}
        here = f"http://{HOST}:{self.http}/"
        self.assertEqual(urls - {"data:,"}, {here, here + "api/status"})
        self.assertEqual(self.browser.seen("Log.entryAdded"), [])
        self.assertEqual(self.browser.seen("Runtime.exceptionThrown"), [])

    def test_hostile_names_stay_text_and_fit_a_phone(self) -> None:
        box = self.rig.simulator("amperfied")
        box.command("set input 102 0x" + HOSTILE_MODEL.hex(" ", 2).replace(" ", " 0x"))
        self.rig.gateway(self.configure(box.wallbox(HOSTILE_NAME)))
        self.rig.client(self.modbus).ask(1, WRITE, 200, 600)
        self.browser.open(self.http)
        self.browser.wait_for("<script>hit=1</script>??WWW", "#boxes")
        for part in ("#boxes h3", "#writes", "#events"):
            self.assertIn(HOSTILE_NAME, self.browser.text(part))
        self.assertIsNone(self.browser.evaluate(
            "window.hit ?? document.querySelector('main img, main script')?.outerHTML"
        ))
        backgrounds = set()
        for scheme in ("light", "dark"):
            self.browser.emulate(340, 700, scheme)
            self.assertLessEqual(self.browser.evaluate("document.documentElement.scrollWidth"), 340)
            backgrounds.add(self.browser.evaluate("getComputedStyle(document.body).background"))
        self.assertEqual(len(backgrounds), 2)

    def test_it_says_when_it_has_lost_the_gateway_and_recovers(self) -> None:
        box = self.rig.simulator("amtron")
        gateway = self.rig.gateway(self.configure(box.wallbox("before")))
        self.browser.open(self.http)
        self.assertEqual(self.browser.text("#lost"), "")
        gateway.terminate()
        self.assertEqual(gateway.wait(), 0)
        self.browser.wait_for("Lost the connection", "#lost")
        self.rig.gateway(self.configure(box.wallbox("after")))
        self.browser.wait_for("after", "#boxes h3")
        self.assertEqual(self.browser.text("#lost"), "")


class Metrics(unittest.TestCase):
    def test_promtool_accepts_them_and_the_manual_lists_them(self) -> None:
        with Rig() as rig:
            port = rig.free_port()
            boxes = [rig.simulator(family).wallbox(family + '"\\ü') for family in PROFILES]
            boxes.append(f'{{ name = "absent"; url = "{HOST}:{rig.free_port()}"; }}')
            rig.gateway(configuration(boxes, {rig.free_port(): 'wallbox = "absent";'}, port))
            wait_until(lambda: http_get(port, "/metrics").count(b"\nwallmux_power_watts{") == 4)
            metrics = http_get(port, "/metrics").decode()
        check = subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True,
                               capture_output=True, check=False)
        self.assertEqual((check.returncode, check.stdout + check.stderr), (0, ""))
        with open("docs/monitoring.md", encoding="utf-8") as file:
            manual = file.read()
        names = [line.split()[2] for line in metrics.splitlines() if line.startswith("# TYPE")]
        self.assertEqual([name for name in names if f"`{name}`" not in manual], [])
