"""The raster's data, and its steps and player in a real browser."""

import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.report.pages.page import _environment
from mea_leaders.report.pages.raster import raster_data
from support.study import small

PAGE = """<!doctype html><meta charset="utf-8"><style>{% include "raster.css" %}</style>
{% include "raster.html" %}<script>{% include "raster.js" %}</script>"""


def show(page, recording):
    bursts = ml.find_bursts(recording)
    page.set_content(_environment().from_string(PAGE).render(raster=raster_data(bursts)))
    page.wait_for_selector(".raster[data-spikes]")
    return ml.find_episodes(bursts).table


def test_positions_keep_their_proportions():
    recording = small()
    array = raster_data(ml.find_bursts(recording))["array"]
    relative = recording.positions - recording.positions.min(axis=0)
    expected = 999 * relative / relative.max()
    np.testing.assert_allclose(np.column_stack([array["x"], array["y"]]), expected, atol=0.5)


def test_steps_go_by_episode_and_by_burst(page):
    episodes = show(page, ml.simulators.planted(preset="episodes", duration=120 * pq.s))
    for button in ("Whole recording", "Next episode", "Next episode"):
        page.get_by_role("button", name=button).click()
    second, view = episodes.iloc[1], page.evaluate("raster.view")
    assert page.inner_text("output") == f"Episode 2 of {len(episodes)}, started by {second.trigger}"
    assert episodes.end_s[0] < view["from"] < second.start_s < second.end_s < view["to"]
    page.keyboard.press("Shift+ArrowRight")
    assert page.inner_text("output").startswith(f"Burst {episodes.bursts[0] + 2} of")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("output").startswith("Episode 3 of")


def test_an_episode_plays_on_the_array_by_keyboard(page):
    show(page, small())
    picture = "document.querySelector('.array').toDataURL()"
    at_rest = page.evaluate(picture)
    page.get_by_role("slider").focus()
    for _ in range(5):
        page.keyboard.press("PageUp")
    assert page.evaluate(picture) != at_rest and page.inner_text(".player span").endswith(" ms")
    page.get_by_role("button", name="Play").press("Enter")
    page.wait_for_function("document.querySelector('.player input').value > 105")
    page.get_by_role("button", name="Pause").press("Enter")
    assert page.get_by_role("button", name="Play").is_visible()


@pytest.mark.parametrize("has_positions", [True, False])
def test_the_player_needs_positions(page, has_positions):
    recording = small()
    if not has_positions:
        recording = recording.with_electrodes(recording.electrodes[[]])
    show(page, recording)
    assert page.is_visible(".array") == page.is_visible(".player") == has_positions
