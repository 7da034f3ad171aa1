"""The status page in Chromium, and the metrics under promtool."""

import shutil
import subprocess
import unittest

from support.browser import Browser, require_chromium
from support.daemons import Cluster, wait_until
from support.problems import csv_text, regression_rows
from support.programs import BUILD, TestCase, data_options, settings
from support.web import add_listener, fetch

require_chromium()
PROMTOOL = shutil.which("promtool") or shutil.which(BUILD / "promtool")
if not PROMTOOL:
    raise unittest.SkipTest("there is no promtool")

HOSTILE = ["<img src=x onerror=alert(1)>", "</td><script>alert(2)</script>", "a&amp;b \\ ü", "<b>y</b>"]


class Page(TestCase):
    def serve(self, *options, rows="logistic"):
        paths = [self.write(f"{node}.csv", csv_text(regression_rows(200, rows, node), HOSTILE)) for node in range(4)]
        cluster = Cluster(self, 4, *data_options(paths), "--topology", "ring", "--target", HOSTILE[-1], *options)
        self.port = add_listener(cluster)
        return cluster

    def open(self):
        self.browser = Browser(self, f"http://127.0.0.1:{self.port}/")
        return self.browser

    def await_status(self, word):
        wait_until(lambda: self.browser.texts("#status") == [word])

    def assert_clean(self):
        """No markup came of a name, nothing was asked of another host, and no script failed."""
        browser = self.browser
        self.assertEqual(browser.texts("img, b, body script"), [])
        asked = {event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")}
        self.assertEqual([url for url in asked if not url.startswith((f"http://127.0.0.1:{self.port}/", "data:"))], [])
        self.assertEqual(browser.heard("Runtime.exceptionThrown"), [])
        self.assertEqual([event for event in browser.heard("Log.entryAdded") if event["entry"]["source"] != "network"], [])

    def test_it_follows_a_fit_an_outage_and_the_end_without_being_reloaded(self):
        cluster = self.serve("--model", "logistic", "--method", "gta", "--delay", 3, "--drop", 0.2, *settings(step=1e-4))
        cluster.start()
        browser = self.open()
        self.await_status("running")

        def points():
            return browser.evaluate("document.querySelector('#curve polyline')?.points.length") or 0

        wait_until(lambda drawn=points(): points() > drawn + 1)
        self.assertEqual(browser.texts("#coefficients td:first-child"), [*HOSTILE[:-1], "(intercept)"])
        self.assertIn(f"target={HOSTILE[-1]}", browser.texts("#job")[0])
        self.assertEqual(browser.texts("#graph text"), [f"n{node}, 200 rows" for node in range(4)])
        self.assertEqual([len(browser.texts(f"#graph line{kind}")) for kind in ("", ".remote")], [4, 2])
        wait_until(lambda: browser.texts("#links td:nth-child(2)") == ["lossy"] * 2)

        for node in (1, 2):
            cluster.stop(node)
        wait_until(lambda: browser.texts("#graph .missing") == ["n1, missing", "n2, missing"])
        self.assertEqual((browser.texts("#status"), browser.texts("#links .bad td:first-child")), (["waiting"], ["n1"]))
        cluster.start(1, 2)
        cluster.order(3, "set", "step=auto", "method=auto")
        wait_until(lambda: browser.texts("#coefficients-note") == ["of the final model"])
        model = cluster.model()
        for shown, value in zip(browser.texts("#coefficients td:nth-child(2)"), [*model["coefficients"], model["intercept"]], strict=True):
            self.assert_relative(float(shown), value, 1e-4)
        self.assertEqual(browser.texts("#coefficients td:first-child")[:3], HOSTILE[:-1])
        browser.resize(360, 700)
        self.assertEqual(browser.evaluate("document.documentElement.scrollWidth"), 360)
        self.assert_clean()
        cluster.stop(0)
        self.await_status("unreachable")

    def test_an_idle_node_a_failure_and_many_classes(self):
        cluster = self.serve("--model", "softmax")
        for node in range(4):
            cluster.path(node).write_text(cluster.path(node).read_text().split("[job]")[0])
        cluster.start()
        browser = self.open()
        self.await_status("idle")
        cluster.ask(1, "submit", "model=linear", "target=<img src=y>")
        self.await_status("failed")
        self.assertIn("<img src=y>", browser.texts("#message")[0])
        cluster.order(1, "submit", "model=softmax")
        wait_until(lambda: browser.texts("#coefficients-note") == ["of the final model"])
        names = [f"{label}: {name}" for label in cluster.model()["classes"] for name in (*HOSTILE[:-1], "(intercept)")]
        self.assertEqual(browser.texts("#coefficients td:first-child"), names)
        self.assert_clean()

    def test_it_lists_the_jobs_and_shows_any_of_them(self):
        cluster = self.serve("--model", "logistic")
        cluster.start()
        cluster.wait_all()
        browser = self.open()
        wait_until(lambda: browser.texts("#coefficients-note") == ["of the final model"])

        def is_shown(selector):
            return browser.evaluate(f"document.querySelector('{selector}').getClientRects().length > 0")

        def click(name):
            browser.evaluate(f"[...document.querySelectorAll('#jobs a')].find(link => link.text == '{name}').click()")
            wait_until(lambda: browser.texts("#job strong") == [name])

        self.assertFalse(is_shown("#jobs-card"))
        cluster.order(1, "submit", "--name", "table1", "--analysis", "describe", "--by", HOSTILE[-1], "--wait")
        cluster.order(2, "submit", "--name", "ridge", "model=linear", "--wait")
        cluster.ask(2, "submit", "--name", "ridge", "model=linear", "target=<img src=y>")
        cluster.order(3, "submit", "--name", "slow", "model=linear", "method=gta", "iterations=1000000000")
        cluster.order(0, "submit", "--name", "next", "model=huber")
        wait_until(lambda: browser.texts("#jobs td:nth-child(2)") == ["running", "queued behind 1", "converged", "failed", "converged"])
        self.assertEqual(browser.texts("#jobs a"), ["slow", "next", "default", "ridge", "table1"])

        click("table1")
        wait_until(lambda: is_shown("#table-card"))
        self.assertEqual([name for name in HOSTILE if name not in browser.texts("#table")[0]], [])
        self.assertFalse(is_shown("#curve") or is_shown("#coefficients"))
        browser.resize(360, 700)
        self.assertEqual(browser.evaluate("document.documentElement.scrollWidth"), 360)
        self.assert_clean()
        click("ridge")
        wait_until(lambda: browser.texts("#coefficients-note") == ["of the last good model"])
        self.assertIn("last good result of ridge", browser.texts("#alerts")[0])
        self.assert_relative(float(browser.texts("#coefficients td:nth-child(2)")[0]), cluster.order(0, "model", "--name", "ridge")["coefficients"][0], 1e-4)
        self.assert_clean()
        click("next")
        self.await_status("queued")
        self.assertEqual(browser.texts("#coefficients td, #curve polyline"), [], "those of the job at work are not this one's")
        cluster.order(0, "forget", "next")
        self.await_status("unknown")
        browser.call("Page.navigate", url=f"http://127.0.0.1:{self.port}/?name=<b>z</b>")
        wait_until(lambda: "<b>z</b>" in "".join(browser.texts("#message")))
        self.assert_clean()

    def test_promtool_accepts_the_metrics_in_every_state(self):
        def check():
            text = fetch(self.port, "/metrics").text
            done = subprocess.run([PROMTOOL, "check", "metrics"], input=text, capture_output=True, text=True)
            self.assertEqual((done.returncode, done.stdout + done.stderr), (0, ""))
            return text

        cluster = self.serve("--model", "logistic", "--method", "gta", *settings(iterations=10**9))
        cluster.start(0)
        self.assertIn('status="waiting"} 1', check())
        cluster.start(1, 2, 3)
        wait_until(lambda: "\nmeshfit_job_left_seconds " in check())
        cluster.order(0, "submit", "--name", "table.1", "--analysis", "describe")
        self.assertIn('meshfit_named_job_queued_behind{name="table.1"} 1\n', check())
        cluster.order(0, "set", "iterations=auto")
        cluster.wait()
        self.assertIn('meshfit_job_status{status="converged"} 1', check())
        cluster.order(0, "wait", "--name", "table.1")
        self.assertIn('meshfit_named_job_rows{name="table.1"} 800\n', check())
