"""What a reader waits for: `python benchmarks/reader.py [build|static|live] [CHAPTER ...]`."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vasicek_book.chromium import chromium

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import driving

# Each returns the milliseconds that every step of every control of one explorer took.
STATIC = """async explorer => {
    const times = [], everything = {attributes: true, childList: true, subtree: true};
    let drawn;
    new MutationObserver(() => {
        explorer.getBoundingClientRect();
        drawn = performance.now();
    }).observe(explorer, everything);
    for (const control of explorer.querySelectorAll("input[type=range], select")) {
        const start = control.value, stops = Number(control.max ?? control.length - 1) + 1;
        for (const value of [...Array(stops).keys(), start]) {
            const before = performance.now();
            control.value = value;
            control.dispatchEvent(new Event("input", {bubbles: true}));
            await new Promise(done => setTimeout(done, 100));
            times.push(drawn - before);
        }
    }
    return times;
}"""
LIVE = """async explorer => {
    const times = [], plot = explorer.querySelector(".js-plotly-plot");
    const pause = ms => new Promise(done => setTimeout(done, ms));
    let drawn = 0;
    const readout = explorer.querySelector(".vl-readout");
    const options = {attributes: true, childList: true, subtree: true};
    const observer = new MutationObserver(() => drawn = performance.now());
    for (const part of [plot, readout]) observer.observe(part, options);
    async function step(move) {
        const before = performance.now();
        move();
        while (performance.now() < (drawn < before ? before + 20000 : drawn + 250)) await pause(20);
        times.push(drawn - before);
    }
    for (const slider of explorer.querySelectorAll("input[type=range]")) {
        const atEnd = Number(slider.value) >= Number(slider.max);
        for (const key of atEnd ? ["ArrowLeft", "ArrowRight"] : ["ArrowRight", "ArrowLeft"])
            await step(() => slider.dispatchEvent(new KeyboardEvent("keydown", {key})));
    }
    for (const select of explorer.querySelectorAll("select")) {
        const start = select.selectedIndex;
        for (const index of [(start + 1) % select.length, start])
            await step(() => {
                select.selectedIndex = index;
                select.dispatchEvent(new Event("input", {bubbles: true}));
            });
    }
    return times;
}"""


def build(_pages):
    with tempfile.TemporaryDirectory() as output:
        command = [Path(sys.executable).with_name("jupyter-book"), "build", driving.ROOT]
        start = time.perf_counter()
        subprocess.run([*command, "--path-output", output], check=True, capture_output=True)
        print(f"Cold build: {time.perf_counter() - start:.0f} s")


def _summary(page, selector, script, count):
    parts = []
    if count:
        page.locator(selector).nth(count - 1).wait_for(state="attached", timeout=120_000)
    for explorer in page.locator(selector).all():
        explorer.scroll_into_view_if_needed()
        explorer.locator(".js-plotly-plot :is(.trace path, image)").first.wait_for(state="attached")
        page.wait_for_timeout(500)
        times = explorer.evaluate(script)
        parts.append(f"{statistics.median(times):.0f}/{max(times):.0f}")
    return "  ".join(parts)


def static(pages):
    print("Built pages: size, and each explorer's median/slowest redraw in ms")
    with chromium() as browser:
        for name in pages:
            path = driving.ROOT / "_build" / "html" / f"{name}.html"
            page = driving.open_page(browser, path.as_uri())
            page.evaluate("window.MathJax?.startup?.promise")
            times = _summary(page, ".vl-explorer", STATIC, driving.explorers_in(name))
            print(f"  {name:<32}{path.stat().st_size / 1e6:5.2f} MB  {times}", flush=True)
            page.context.close()


def live(pages):
    print("JupyterLab: each explorer's median/slowest time from a key press to its last change, ms")
    folder = tempfile.TemporaryDirectory()
    with folder, chromium() as browser, driving.jupyterlab(Path(folder.name)) as address:
        # The landing page is no notebook in JupyterLab.
        for name in filter(driving.explorers_in, [each for each in pages if each != "index"]):
            page = driving.open_page(browser, address(Path(name).name))
            driving.run_all_cells(page)
            times = _summary(page, ".vl-live", LIVE, driving.explorers_in(name))
            print(f"  {name:<32}{times}", flush=True)
            driving.stop_kernels(page)


if __name__ == "__main__":
    chosen = [page for page in driving.PAGES if Path(page).name in sys.argv] or driving.PAGES
    jobs = [build, static, live]
    for job in [job for job in jobs if job.__name__ in sys.argv] or jobs:
        job(chosen)
