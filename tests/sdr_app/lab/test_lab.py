"""The dashboard, in a real browser."""

import json
import re
import shutil
import socket
import time

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from lab_support import JSON, lab, request
from support import refusal

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=30_000)


def state(server):
    return request(server, "GET", "/state")[1]


def control(server, **change):
    return request(server, "POST", "/control", json.dumps({k.replace("__", "."): v for k, v in change.items()}))


def frames_after(server, count):
    """Steps a paused run, and gives the new frames."""
    last = state(server)["frames"][-1]["frame"]
    for _ in range(count + 1):
        control(server, step=True)
    while (frames := state(server)["frames"])[-1]["frame"] <= last + count:
        time.sleep(0.02)
    return [frame["slots"] for frame in frames if last < frame["frame"] <= last + count]


@pytest.fixture
def page():
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=QUIET)
        opened, problems, addresses = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
        opened.on("pageerror", lambda error: problems.append(error))
        opened.on("request", lambda request: addresses.append(request.url))
        yield opened
        browser.close()
    assert not problems and all(address.startswith("http://127.0.0.1:") for address in addresses)


def test_steering_from_the_page(page):
    name = "<img src=x onerror=alert(1)>"
    with lab("jammed-link", "--set", f"node.drone.name={name}") as server:
        page.goto(f"http://127.0.0.1:{server.port}/")
        loss = [page.locator(f"#stations tr:nth-child({row}) td:nth-child(4)") for row in (1, 2, 3)]
        expect(page.locator("#stations tr").last).to_contain_text(name)
        assert page.locator("img").count() == 0
        expect(page.locator("#schedule option", has_text="construction1")).to_have_attribute(
            "title", re.compile("divide")
        )

        page.get_by_text("Real time").click()
        page.select_option("#schedule", "fixed")
        expect(loss[0]).to_have_text("100%"), expect(loss[1]).to_have_text("0%")
        height = page.locator("#map").bounding_box()["height"]
        page.locator("#map").click(position={"x": 300, "y": height * 7.5 / 8})
        expect(loss[2]).to_have_text("25%")
        page.get_by_label("Jam slot 2").click()
        expect(loss[0]).to_have_text("0%")
        page.locator("#snr").fill("-5")
        expect(loss[1]).to_have_text("100%")
        page.locator("#snr").fill("12"), page.select_option("#jammer", "barrage"), page.locator("#power").fill("-20")
        expect(loss[2]).to_have_text("0%")

        for canvas in "map", "waterfall", "constellation":
            pixels = f"document.getElementById('{canvas}').getContext('2d').getImageData(0, 0, 400, 400).data"
            assert page.evaluate(f"new Set(new Uint32Array({pixels}.buffer)).size") > 3
        page.get_by_text("Pause").click()
        expect(page.get_by_text("Pause")).to_have_attribute("aria-pressed", "true")


def test_joining_and_leaving_from_the_page(page):
    with lab("join-and-leave", "--set", "node.ship.leave_frame=1000000") as server:
        page.goto(f"http://127.0.0.1:{server.port}/")
        page.get_by_text("Real time").click()
        expect(page.locator("#queue")).to_have_text("Waiting: tender")
        expect(page.locator("#pool")).to_contain_text("level 2: ship")
        page.locator("#stations tr", has_text="ship").get_by_text("Leave").click()
        expect(page.locator("#pool")).to_contain_text("level 2: tender")
        page.locator("#stations tr", has_text="ship").get_by_text("Join").click()
        expect(page.locator("#queue")).to_have_text("Waiting: ship")


@pytest.mark.parametrize("kind", ["zmq", "uhd"])
def test_watching_a_live_receiver(page, bed, kind):
    bed.air(), bed.start("tx", "--node", "base")
    with lab("live.toml", "--radio", bed.usrp() if kind == "uhd" else f"zmq:{bed.endpoint}") as server:
        page.goto(f"http://127.0.0.1:{server.port}/")
        expect(page.locator("#status")).to_contain_text("listening, read-only, frame")
        expect(page.locator("#stations td:nth-child(4)")).to_have_text(["0%", "100%"])
        expect(page.locator("#controls")).to_be_hidden()
        assert control(server, slot=1)[0] == 400


def test_a_change_takes_hold_within_two_frames():
    # At the slowest speed, that is under half a second.
    with lab("jammed-link") as server:
        while not state(server)["frames"]:
            time.sleep(0.05)
        control(server, speed=0), frames_after(server, 2)
        control(server, schedule__kind="fixed"), control(server, slot=5), control(server, leave=1)
        for slots in frames_after(server, 4)[2:]:
            assert [owner for owner, _, _ in slots] == [2, 1, 0, 1, 2, 2, 1, 2]
            assert [outcome for _, outcome, _ in slots] == ["ok", "idle", "lost", "idle", "ok", "lost", "idle", "ok"]


def test_other_origins_and_bad_requests_are_refused_and_a_stuck_client_stalls_nothing():
    with lab("jammed-link") as server, socket.create_connection(("127.0.0.1", server.port)) as stuck:
        stuck.sendall(b"POST /control HTTP/1.1\r\n")
        assert {one.laddr.ip for one in psutil.Process(server.pid).net_connections()} == {"127.0.0.1"}
        change = '{"slot": 1}'
        assert request(server, "POST", "/control", change, JSON | {"Origin": "http://example.test"})[0] == 403
        assert request(server, "POST", "/control", change, JSON | {"Origin": "null"})[0] == 403
        assert request(server, "GET", "/state", None, {"Host": "example.test"})[0] == 403
        assert request(server, "POST", "/control", change, {"Content-Type": "text/plain"})[0] == 415
        assert request(server, "POST", "/control", " " * 2000)[0] == 413
        assert request(server, "GET", "/../server.py")[0] == 404
        for body in "{", "[]", '{"slot": 8}', '{"join": 9}', '{"speed": 1e9}', '{"jammer.waveform": "x"}':
            assert request(server, "POST", "/control", body)[0] == 400
        assert "divide" in control(server, schedule__kind="construction1")[1]["error"]
        assert state(server)["controls"]["jammed"] == [2]
        while len(state(server)["frames"]) < 5:
            time.sleep(0.05)
        assert "choose another with --port" in refusal("lab", "jammed-link", "--port", server.port)
