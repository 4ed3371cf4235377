"""Each kind of report, in headless Chromium."""

import pytest
from browsing import watched
from studies import SMALL_DEMOS, copper_blocks, run_copper

import orecast
from orecast.study.demo import write_demo

EVERY_VARIANT = """async () => {
  const empty = [];
  for (const card of document.querySelectorAll(".card:has(.chart)")) {
    const count = charts[card.id].length, slider = card.querySelector(".control input");
    for (const at of new Set([0, count - 1])) {
      if (slider || at) await show(card, at);
      const drawn = ".point, .js-line, .js-fill, .hm image, .gl-container canvas";
      if (!card.querySelector(drawn)) empty.push(card.querySelector("h3").textContent);
    }
  }
  return empty;
}"""


def opened(browser, results):
    """The page with every section drawn, after a look at its first page."""
    page, faults = watched(browser, "file:")
    page.goto((results.folder / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    assert page.locator(".card:visible").count() == 3
    assert page.locator(".js-plotly-plot").count() == 1
    assert page.locator(".doubts li:visible").count()
    page.click("text=Open all")
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    return page, faults


@pytest.mark.parametrize("job", SMALL_DEMOS)
def test_a_report_draws_offline_and_its_sliders_work(browser, job, tmp_path):
    results = orecast.run(write_demo(job, tmp_path), tmp_path, settings=SMALL_DEMOS[job])
    page, faults = opened(browser, results)
    assert results.summary["recommendation"]["plan"].replace("_", " ") in page.inner_text(".lead")
    assert page.locator(".js-plotly-plot").count() >= 20

    card = page.locator(".card:has(.control input):has(.hm)").first
    pictures = set()
    for end in ("0", card.locator("input").get_attribute("max")):
        card.locator("input").fill(end)
        page.wait_for_timeout(300)
        pictures.add(card.locator(".hm image").get_attribute("href"))
    assert len(pictures) == 2

    if job != "cave":
        card = page.locator(".card:has(.slider-container)").first
        before = card.locator(".hm image").get_attribute("href")
        card.locator(".slider-rail-touch-rect").click(position={"x": 12, "y": 12}, force=True)
        page.wait_for_timeout(500)
        assert card.locator(".hm image").get_attribute("href") != before
    assert page.evaluate(EVERY_VARIANT) == []
    assert faults == []
    page.close()


def test_users_text_stays_text(browser, tmp_path):
    name = "</script><script>alert(1)</script><img src=x onerror=alert(2)>"
    plant = {"cost": 15, "recovery": {"cu": 0.9}, "capacity": 120e3}
    results = run_copper(
        tmp_path,
        {
            "economics.currency": "<b>$",
            "schedule.given.own.period": "year",
            "schedule.start_year": 2030,
        },
        copper_blocks(realizations=0).eval("year = 2030 + (145 - z) // 10"),
        uncertainty={"destinations": {name: {"cost": {"sd": 0.1}}}},
        sweeps={"label": {"economics.currency": [name, "b"]}},
        name=name,
        destinations={name: plant},
    )
    page, faults = opened(browser, results)
    assert page.inner_text("h1") == name
    assert f"Ore for the {name}" in page.inner_text("main")
    cards = {"Breaches", "What differs", "The sweep label", "When the given plan's risk comes"}
    assert cards <= set(page.locator("h3").all_inner_texts())
    assert page.locator("main img, main b, main script").count() == 0
    assert faults == []
