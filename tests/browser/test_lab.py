"""A chapter under a real kernel, opened as a reader opens it."""

import re

import nbformat
import pytest
from driving import ROOT, open_page, stop_kernels, wait_for_kernel
from playwright.sync_api import expect
from scipy.stats import norm

pytestmark = pytest.mark.browser


def conditional_pd(rho, z):
    """As the explorer should read it out, for the chapter's PD of 2%."""
    return f"{norm.cdf((norm.ppf(0.02) - rho**0.5 * z) / (1 - rho) ** 0.5):.2%}"


# Sixty moves in one go, which outrun any kernel.
FLURRY = """slider => {
    for (let i = 1; i <= 60; i++) {
        slider.value = i / 10;
        slider.dispatchEvent(new Event("input", {bubbles: true}));
    }
}"""


def test_a_live_explorer_shows_what_the_kernel_computed(run_chapter):
    page = run_chapter("problem-formulation")
    explorer = page.locator(".vl-live", has_text="The average stays at")
    explorer.scroll_into_view_if_needed(timeout=120_000)
    readout, plot = explorer.locator("dd").first, explorer.locator(".js-plotly-plot")
    slider, box = explorer.get_by_role("slider").first, explorer.get_by_role("textbox").first
    expect(plot.locator(".trace path").first).to_be_attached(timeout=120_000)
    element = plot.element_handle()
    fills = (
        "p => p.querySelector('svg').clientWidth > p.closest('.jp-OutputArea').clientWidth - 120"
    )
    page.wait_for_function(fills, arg=element)
    name, value = (explorer.locator(tag).first.bounding_box() for tag in ("dt", "dd"))
    assert name["y"] + name["height"] <= value["y"] + 1

    def expect_shown(text):
        """The box, the slider, the readout and the plot's dot all agree on this correlation."""
        pd = conditional_pd(float(text), -2)
        expect(readout).to_have_text(pd)
        expect(box).to_have_value(text)
        assert float(slider.input_value()) == pytest.approx(float(text) / 0.025)
        drawn = "([p, pd]) => (100 * p.data[1].y[0]).toFixed(2) + '%' === pd"
        page.wait_for_function(drawn, arg=[element, pd])

    def type_in(text):
        box.fill(text)
        box.press("Enter")

    type_in("0,2437")
    expect_shown("0.2437")
    type_in("0.9")
    expect(explorer.get_by_role("alert")).to_contain_text("outside the range")
    expect_shown("0.2437")
    slider.press("ArrowUp")  # JupyterLab would like this key for itself.
    expect_shown("0.250")
    expect(explorer.get_by_role("alert")).to_have_count(0)
    slider.evaluate(FLURRY)
    expect_shown("0.150")

    slider.click(position={"x": 0.21 * slider.bounding_box()["width"], "y": 10})
    expect(box).not_to_have_value("0.150")
    assert 0.05 < float(box.input_value()) < 0.075
    expect(readout).to_have_text(conditional_pd(float(box.input_value()), -2))
    explorer.get_by_role("button", name="Reset").click()
    expect_shown("0.100")

    # Each step of a run waits for the kernel.
    firms = page.locator(".vl-live", has=page.locator(".vl-play"))
    firms.get_by_role("slider").first.fill("20")
    firms.locator(".vl-play").click()
    expect(firms.get_by_role("textbox").first).to_have_value("2.50")
    defaults = int(firms.locator("dd").first.inner_text())
    expect(firms.locator(".subplot.x2y2 .trace").last.locator("path")).to_have_count(defaults)

    # Without the Fullscreen API, it still has to get out of the notebook's clipped boxes.
    page.evaluate("delete Element.prototype.requestFullscreen")
    explorer.get_by_role("button", name="Full screen").click()
    assert explorer.locator("figure").bounding_box() == {"x": 0, "y": 0} | page.viewport_size
    page.keyboard.press("Escape")
    expect(explorer.locator(".vl-full")).to_have_count(0)

    expect(page.locator(".jp-RenderedText[data-mime-type$='stderr']")).to_have_count(0)
    assert not [fault for fault in page.faults if fault.startswith("outside")]


# The text that a reader sees, less the code and formulas, in which anything may stand.
PROSE = """cells => cells.map(cell => {
    const copy = cell.cloneNode(true);
    copy.querySelectorAll("pre, code, .katex, mjx-container, style").forEach(e => e.remove());
    return copy.textContent;
}).join("\\n")"""
MARKUP = r"\$|\\[a-zA-Z(\[]|\{[a-z-]+\}|```|:::|:(?:label|class):|\]\(|\*\*|\| ?---|Unknown"


OPEN_ALONE = """async path => {
    for (const open of [...jupyterapp.shell.widgets("main")]) open.dispose();
    const kernelPreference = {shouldStart: false, canStart: false};
    await jupyterapp.commands.execute("docmanager:open", {path, kernelPreference});
}"""


@pytest.fixture(scope="module")
def window(lab, browser):
    """One JupyterLab window for every chapter, since loading it takes longer than any of them."""
    page = open_page(browser, lab("data"))
    wait_for_kernel(page)
    yield page
    stop_kernels(page)


@pytest.mark.parametrize("path", sorted(ROOT.glob("chapters/*.ipynb")), ids=lambda path: path.stem)
def test_a_chapter_shows_no_raw_markup(window, path):
    page = window
    page.evaluate(OPEN_ALONE, path.name)
    expect(page.locator("#jp-main-dock-panel .lm-mod-current")).to_have_text(path.name)
    texts = [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown"]
    cells = page.locator(".jp-MarkdownCell .myst:has(> *)")
    expect(cells).to_have_count(len(texts))
    assert re.findall(f".{{0,30}}(?:{MARKUP}).{{0,30}}", cells.evaluate_all(PROSE)) == []
    expect(cells.locator(".katex-error, .text-red-500, .myst-unknown")).to_have_count(0)
    assert cells.locator(".katex").count() or "$" not in "".join(texts)
