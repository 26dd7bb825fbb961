"""Findings, channels, coverage and lines, on the page and in the report."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from flawmap.events import Hits
from flawmap.simulation import Emitter, Rig, simulate
from support import hit_files
from support.browsing import axis, centre, submit, watch
from support.inspected import located, send_hits
from support.running import eventually

SOUND = Emitter("sound", 1500)


def play(service, stream, rig, *emitters):
    test = simulate(rig, emitters)
    service.create(stream, **rig.settings.model_dump(mode="json", exclude_unset=True))
    return send_hits(service, stream, test.hits, test.loads, located(test.hits, rig))


def open_report(page, service, stream):
    page.goto(f"{service.url}/report?stream={stream}")


def test_hits_with_no_positions_show_their_finding_and_no_map(page, service, stream):
    test = simulate(Rig(spikes=20), [SOUND, Emitter("leak", 1500, at=(400, 250), least_level=44)])
    service.create(stream)
    view = send_hits(service, stream, test.hits, test.loads)
    watch(page, service, stream)
    expect(page.locator("#finding")).to_have_class("critical")
    expect(page.locator("#verdict")).to_contain_text("critical finding")
    expect(page.locator("#alarms")).to_contain_text("Acknowledge")
    expect(page.locator("#map")).to_be_hidden()
    expect(page.locator("#timeline")).to_have_accessible_name(re.compile("^Hits a second and load"))
    expect(page.locator("#channels-panel canvas")).to_have_count(3)
    noise = f"{view['noise']['spikes']} hits from electrical spikes"
    expect(page.locator("#channels-summary")).to_contain_text(noise)
    page.click('#zones [data-channel="1"]')
    expect(page.locator("#channels .chosen")).to_contain_text("▲ critical")
    expect(page.locator("#channels-key span")).to_have_text(["Ch 1", "11 more"])

    page.goto(f"{service.url}/?overview")
    expect(page.locator("tr", has_text=stream)).to_contain_text("critical finding")
    open_report(page, service, stream)
    expect(page.locator("#verdict")).to_have_class("critical")
    expect(page.locator("#verdict")).to_contain_text(noise)
    expect(page.locator("#findings")).to_contain_text("Channel 1")
    for plot in "Hits so far against time", "Hits so far against load", "Amplitude (dB) against t":
        expect(page.locator(f'svg[aria-label^="{plot}"]')).to_have_count(1)
    expect(page.locator('svg[aria-label^="Map"]')).to_have_count(0)


def test_an_all_clear_states_its_coverage_and_a_dead_channel_spoils_it(page, service, stream):
    view = play(service, stream, Rig(), SOUND)
    watch(page, service, stream)
    expect(page.locator("#finding")).to_have_class("even")
    expect(page.locator("#assurance")).to_contain_text(re.compile(r"\d dB.* located"))
    page.select_option("#layer", "located")
    expect(page.locator("#map-key")).to_contain_text(re.compile(r"located: from [\d.]+ dB"))
    page.mouse.move(*centre(page.locator("#map")))
    level = re.search(r"located: ([\d.]+) dB", page.inner_text("#tip"))
    assert view["coverage"]["threshold"] < float(level[1]) <= view["coverage"]["located"]

    play(service, f"{stream}-dead", Rig(failures={6: 0}), SOUND)
    watch(page, service, f"{stream}-dead")
    expect(page.locator("#finding")).to_have_class("doubtful")
    expect(page.locator("#verdict")).to_contain_text("1 dead channel")
    expect(page.locator("#map .dead")).to_have_text("✕ S6 dead")
    expect(page.locator("#map .lost")).to_have_count(1)
    open_report(page, service, f"{stream}-dead")
    expect(page.locator("#verdict")).to_have_class("doubtful")
    expect(page.locator(".lost, .coverage")).to_have_count(2)


def test_a_noisy_channel_is_marked_on_the_map_and_in_the_report(page, service, stream):
    rig, rng = Rig(), np.random.default_rng(0)
    test = simulate(rig, [SOUND])
    own_t = rng.choice(test.hits.t, 6000) + rng.uniform(0.01, 0.5, 6000)  # these follow the load
    t = np.r_[test.hits.t, own_t]
    channel = np.r_[test.hits.channel, np.full(6000, 6)]
    amplitude = np.r_[test.hits.amplitude, np.full(6000, rig.threshold)]
    order = np.argsort(t)
    hits = Hits.of(t[order], channel[order], amplitude[order])
    service.create(stream, **rig.settings.model_dump(mode="json", exclude_unset=True))
    view = send_hits(service, stream, hits, test.loads, located(test.hits, rig))
    assert [each["channel"] for each in view["channels"] if each["state"] != "ok"] == [6]
    watch(page, service, stream)
    expect(page.locator("#map .noisy")).to_have_text("≈ S6 noisy")
    open_report(page, service, stream)
    expect(page.locator('svg[aria-label^="Map"]')).to_contain_text("≈ S6 noisy")


def test_a_pipe_is_drawn_as_a_line_and_a_stretch_can_be_excluded(page, service, stream):
    pipe = Rig((6000, 0), wraps=False, sensors={1: (0, 0), 2: (3000, 0), 3: (6000, 0)})
    play(service, stream, pipe, SOUND, Emitter("crack", 300, at=(4200, 0), least_level=58))
    open_report(page, service, stream)
    expect(page.locator('svg[aria-label$="along the line"] .outline')).to_have_count(1)
    assert "y (mm)" not in page.inner_text("body")

    watch(page, service, stream)
    expect(page.locator("#map .outline")).to_have_count(1)
    expect(page.locator("#map .y-tick")).to_have_count(0)
    across, box = axis(page, "x"), page.locator("#map").bounding_box()
    left, middle, right = np.polyval(across, [4000, 4200, 4400]) + box["x"]
    assert centre(page.locator("#map .outline"))[0] == pytest.approx(middle, abs=4)
    page.click("#exclude")
    page.mouse.move(left, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(right, box["y"] + 60, steps=3)
    page.mouse.up()
    expect(page.locator("#area-covers")).to_contain_text("This hides Zone")
    submit(page, name="Clamp")
    expect(page.locator("#hidden")).to_contain_text("in an excluded area")


def test_a_quiet_test_has_a_verdict_and_a_map(page, service, stream):
    service.create(stream, bounds=[0, 0, 6000, 3000])
    service.send(stream, np.random.default_rng(0).uniform(0, (6000, 3000), (60, 2)))
    watch(page, service, stream)
    expect(page.locator("#verdict")).to_have_text("No flaw found")
    eventually(lambda: page.get_attribute("#map .recent", "d").count("M") == 60)
    open_report(page, service, stream)
    expect(page.locator(".density, .edge")).to_have_count(2)


def test_an_upload_shows_its_progress_and_can_be_cancelled(page, service, stream, tmp_path):
    file = hit_files.write_table(tmp_path / f"{stream}.csv", simulate(Rig(), [SOUND]).hits)
    page.goto(f"{service.url}/?overview")
    page.set_input_files("#file", file)
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    link = {"offline": False, "latency": 0, "downloadThroughput": -1}
    network.send("Network.emulateNetworkConditions", link | {"uploadThroughput": 10_000})
    submit(page)
    eventually(lambda: 0 < page.locator("dialog progress").evaluate("bar => bar.value") < 1)
    page.click("#setup-dialog .cancel")
    expect(page.locator("#setup-dialog output")).to_contain_text("Cancelled")
    assert service.http.get(f"/streams/{stream}").status_code == 404

    network.send("Network.emulateNetworkConditions", link | {"uploadThroughput": -1})
    submit(page)
    expect(page.locator("#setup-dialog output")).to_contain_text("hits stored")
