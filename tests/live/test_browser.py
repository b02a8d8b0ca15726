"""All four steps of the page in Chromium. Set EMGJAX_SCREENSHOTS to a folder to get pictures."""

import json
import os
import re
from pathlib import Path

import pytest

import emgjax
from tests.support.browser import chromium_page, chromium_path, live_process

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.skipif(not chromium_path(), reason="Chromium is not installed")
expect.set_options(timeout=120_000)

HTML_NAME = "../<img src=x onerror=alert(1)>"
DRAW_BEFORE_QUALITY_CHECK = """async () => {
    const base = document.querySelector("script").src;
    const [connection, check] = await Promise.all(
        ["connection.js", "check.js"].map((name) => import(new URL(name, base))));
    connection.state.check = { faults: null };
    check.draw();
}"""
COMPARE_SCROLL_WITH_REDRAW = """async () => {
    const base = document.querySelector("script").src;
    const [{ state }, traces] = await Promise.all(
        ["connection.js", "traces.js"].map((name) => import(new URL(name, base))));
    const canvas = document.getElementById("traces");
    const context = canvas.getContext("2d");
    const pixels = () => context.getImageData(0, 0, canvas.width, canvas.height).data;

    let count = 0;
    function draw(bins, isFullRedraw) {
        for (let i = 0; i < bins; i += 1) {
            const size = 5 + (count++ % 17);
            traces.addSignal(new Float32Array(16).map((_, j) => (j % 2 ? size : -size)));
        }
        if (isFullRedraw) state.check = { faults: null };
        traces.drawTraces();
        return pixels();
    }

    const first = draw(300, true);
    const scrolled = [1, 3, 0, 2, 7, 1].map((bins) => draw(bins, false)).at(-1);
    const redrawn = draw(0, true);
    return [first, scrolled].map((image) => image.filter((byte, i) => byte !== redrawn[i]).length);
}"""
FAST = "--option=speed=4"


def screenshot(page, name):
    """Checks that the page says "simulated", and saves a picture if that was requested."""
    expect(page.locator("#simulated")).to_have_text("simulated")
    expect(page.locator("#simulated")).to_be_visible()
    if folder := os.environ.get("EMGJAX_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))


def press(page, name):
    """Reaches a control with the Tab key alone, and presses Enter."""
    control = page.get_by_role("button", name=name, exact=True)
    expect(control).to_be_enabled()
    for _ in range(80):
        if control.evaluate("node => node === document.activeElement"):
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    pytest.fail(f"The Tab key does not reach {name}.")


def saved_trials(folder):
    return {path.name: path.read_bytes() for path in (folder / "recordings").glob("sim*.csv")}


def check_signal(page):
    # The page may load before there is a second of signal for the quality check.
    page.wait_for_selector("#simulated")
    page.evaluate(DRAW_BEFORE_QUALITY_CHECK)

    expect(page.locator("#verdict")).to_have_text("All 8 look sound.")
    press(page, "Unplug")
    expect(page.locator("#fault")).to_contain_text("the simulated arm is unplugged")
    screenshot(page, "fault")
    press(page, "Plug in")
    expect(page.locator("#fault")).to_be_hidden()

    for movement in ("close hand", "rest", "open hand", "rest"):
        press(page, movement)
        page.wait_for_timeout(250)
    screenshot(page, "check")

    # Count the pixels that differ from a full redraw. After scrolling, only the oldest column may.
    before_scrolling, after_scrolling = page.evaluate(COMPARE_SCROLL_WITH_REDRAW)
    assert after_scrolling < 0.05 * before_scrolling


def start_recording(page, folder):
    page.keyboard.press("2")
    page.get_by_label("Another movement").fill(HTML_NAME)
    page.keyboard.press("Enter")
    page.get_by_label("Repetitions", exact=True).fill("2")
    screenshot(page, "plan")
    press(page, "Start recording")

    expect(page.locator("#progress-text")).to_have_text(re.compile("^[2-9] of 12"))
    page.wait_for_selector("#cue[data-phase=hold]")
    screenshot(page, "record")
    page.keyboard.press("p")
    expect(page.locator("#cue-phase")).to_have_text("Paused before")

    first = saved_trials(folder)["simulated_M0_R1.csv"]
    press(page, "Redo rest, repetition 1")
    while saved_trials(folder)["simulated_M0_R1.csv"] == first:
        page.wait_for_timeout(50)

    page.reload()
    expect(page.locator("#cue-phase")).to_have_text("Paused before")


def finish_recording(page):
    page.keyboard.press("2")
    expect(page.get_by_role("checkbox", name=HTML_NAME)).to_be_checked()
    expect(page.get_by_label("Repetitions", exact=True)).to_have_value("2")
    press(page, "Start recording")
    expect(page.locator("#cue-name")).to_have_text("All recorded")


def train(page):
    page.keyboard.press("3")
    press(page, "Train")
    expect(page.locator("#stages .done").first).to_be_visible()
    screenshot(page, "training")
    expect(page.locator("#accuracy")).to_have_text(re.compile(r"^(9\d|100)\.\d% right"))
    expect(page.locator("#matrix")).to_contain_text(HTML_NAME)
    screenshot(page, "train")


def try_decoder(page):
    page.keyboard.press("4")
    press(page, HTML_NAME)
    expect(page.locator("#decision")).to_have_text(HTML_NAME)
    press(page, "Unplug")
    expect(page.locator("#decision")).to_have_text("rest")
    press(page, "Plug in")
    expect(page.locator("#decision")).to_have_text(HTML_NAME)

    page.get_by_role("switch").press("Space")
    expect(page.locator("#shift")).to_contain_text("Electrodes moved")
    page.get_by_label("Targets").fill("4")
    press(page, "Start test")
    expect(page.locator("#test-hint")).to_have_text("Simulated. Saved as tests/1.json")
    screenshot(page, "try")


@pytest.mark.processes
def test_record_train_and_target_test_work_by_keyboard_and_survive_a_kill(tmp_path):
    folder = tmp_path / "work"
    with chromium_page() as page:
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: errors.append(dialog))

        with live_process(folder, FAST) as (_, address):
            page.goto(address)
            check_signal(page)
            start_recording(page, folder)
        expect(page.locator("#fault")).to_contain_text("has stopped")
        before_the_kill = saved_trials(folder)

        with live_process(folder, FAST) as (_, address):
            page.goto(address)
            finish_recording(page)
            train(page)
            try_decoder(page)
            expect(page.locator("#notice")).to_be_hidden()

    assert not errors and all(url.startswith("http://127.0.0.1:") for url in requests)
    assert (
        len(saved_trials(folder)) == 12 and before_the_kill.items() <= saved_trials(folder).items()
    )
    assert [path.name for path in tmp_path.iterdir()] == ["work"]

    results = json.loads((folder / "tests" / "1.json").read_text())
    assert results["simulated"] and results["tracking"] and results["targets"] == 4
    assert results["completion_rate"] >= 0.5 and results["throughput_bits_per_s"] > 0.2

    decoder = emgjax.Decoder.load(folder / "runs" / "1")
    assert decoder.caveats == ("simulated",) and HTML_NAME in decoder.task.names
