"""A whole day of an inspector in a real browser, from the sensor check to a signed archive."""

import hashlib
import re
from dataclasses import replace

import numpy as np
from playwright.sync_api import expect

from flawmap.simulation import Emitter, Rig, simulate
from support import hit_files
from support.browsing import choose_from_menu, submit, watch
from support.inspected import MARKUP, located, pencil_breaks, send_hits

RIG = Rig()
WELD, NOZZLE, SADDLE = (1500, 900), (4700, 2000), (3200, 2100)
SOUND = Emitter("sound", 1200)
START = 100  # s; the pressure test begins after the first sensor check
ZONES = "#zones [data-zone]"


def test_a_day_from_the_sensor_check_to_a_signed_archive(page, service, stream, tmp_path):
    last_year, today = f"{stream}-last", stream
    recording = read_last_year_s_file(page, service, last_year, tmp_path)
    report_states_what_was_really_used(page, service, last_year, recording)
    start_from_its_setup(page, last_year, today)
    check_the_sensors_in_a_pause(page, service, today)
    end = run_the_test(page, service, today)
    exclude_the_last_check_by_dragging(page, service, today, end)
    narrow_the_bounds_and_widen_them(page)
    compare_with(page, last_year)
    sign(page, service, today)
    signed_report_tells_the_day(page, service, today)
    open_the_archive(page, service, today, tmp_path)
    locate_again_and_delete_that_try(page, service, today)
    reopen(page, service, today)


def outcome(page):
    return expect(page.locator("dialog[open] output"))


def read_last_year_s_file(page, service, name, folder):
    spots = [Emitter("sound", 150, at=place, least_level=58) for place in (WELD, SADDLE)]
    test = simulate(RIG, [SOUND, *spots], seed=1)
    recording = hit_files.write_table(folder / f"{name}.csv", test.hits)
    rows = "".join(f"S{channel};{x};{y}\n" for channel, (x, y) in RIG.sensors.items())
    sensors = folder / "sensors.txt"
    sensors.write_text(f"Sensors of T-7\nSensor;X;Y\n;mm;mm\n{rows}")

    page.goto(f"{service.url}/?overview")
    page.set_input_files("#file", recording)
    for part in "Test", "Structure", "Sensors":
        page.locator(".of-setup summary", has_text=part).click()
    page.set_input_files("[name=sensor_file]", sensors)
    expect(page.locator("[name=sensors]")).to_have_value(re.compile(r"^1, 375, 250\n"))
    page.select_option("[name=kind]", "cylinder")
    shape = {"circumference": "6000", "bounds": "0, 0, 6000, 3000"}
    submit(page, asset=MARKUP, unit="MM", load_unit="bar", wave_speed="3.2", **shape)
    outcome(page).to_contain_text("3.2 km/s is 3200 m/s")
    submit(page, wave_speed="auto")  # the locator may have to compile
    outcome(page).to_contain_text(f"and {len(test.hits):,} hits stored", timeout=240_000)
    page.click("#setup-dialog .cancel")
    expect(page.locator(ZONES)).to_have_count(2)
    return recording


def report_states_what_was_really_used(page, service, name, recording):
    page.click("#set-up")
    expect(page.locator("#already-located")).to_be_visible()
    submit(page, wave_speed="5900")
    expect(page.locator("#journal li").first).to_contain_text("5900")
    page.goto(f"{service.url}/report?stream={name}")
    source = page.locator(".source")
    expect(source).to_contain_text(hashlib.sha256(recording.read_bytes()).hexdigest())
    expect(source).to_contain_text(re.compile(r"3,[12]\d\d m/s, fitted to the hits"))
    page.go_back()


def start_from_its_setup(page, earlier, name):
    page.click("#new-test")
    page.select_option("[name=template]", earlier)
    expect(page.locator("[name=circumference]")).to_have_value("6000")
    submit(page, stream=name, title="Proof test", wave_speed="3200")
    expect(page.locator("#particulars")).to_have_text(f"Proof test · {MARKUP}")
    expect(page.locator("#first-follow")).to_contain_text("--follow")
    expect(page.locator("#map .sensor")).to_have_count(len(RIG.sensors))


def check_the_sensors_in_a_pause(page, service, name):
    page.click("#pause")
    page.check("#pause-dialog [name=sensor_check]")
    submit(page, name=f"Before {MARKUP}")
    expect(page.locator("#paused")).to_be_visible()
    breaks = pencil_breaks(RIG, 10)
    send_hits(service, name, breaks, events=located(breaks, RIG))
    expect(page.locator("#checks tbody td:last-child")).to_have_text(["ok"] * len(RIG.sensors))
    page.click("#pause")
    expect(page.locator("#paused")).to_be_hidden()
    expect(page.locator(ZONES)).to_have_count(0)


def run_the_test(page, service, name):
    spots = Emitter("sound", 150, at=WELD, least_level=58), Emitter("crack", 300, NOZZLE, 20, 56)
    test = simulate(RIG, [SOUND, *spots], seed=2)
    hits = replace(test.hits, t=test.hits.t + START)
    send_hits(service, name, hits, replace(test.loads, t=test.loads.t + START), located(hits, RIG))
    expect(page.locator("#verdict")).to_contain_text("▲ 1 critical zone")
    expect(page.locator("#channels tbody tr")).to_have_count(len(RIG.sensors))
    expect(page.locator("#channels-panel canvas")).to_have_count(3)
    page.locator(ZONES).first.click()
    expect(page.locator("#zone-facts")).to_contain_text("It is a zone because")
    page.click("#zone-close")
    page.select_option("#layer", "located")
    expect(page.locator("#map .coverage")).to_have_count(1)

    page.click("#add-note")
    submit(page, note=f"Rain {MARKUP}", t="0:20:00", by="day shift")
    expect(page.locator("#journal li").first).to_contain_text(f"Note at 0:20:00Rain {MARKUP}")
    page.click("#alarms button")
    if page.is_visible("#acknowledge-all"):
        page.check("#acknowledge-all input")
    submit(page, note="Depressurised")
    expect(page.locator("#alarms")).to_be_empty()
    return test.loads.t[-1] + START


def exclude_the_last_check_by_dragging(page, service, name, end):
    breaks = pencil_breaks(RIG, end + 400, weak=[5])
    send_hits(service, name, breaks, events=located(breaks, RIG))
    page.wait_for_function("end => moment.max > end + 400", arg=end)
    page.click("#exclude-time")
    page.locator("#timeline").scroll_into_view_if_needed()
    box = page.locator("#timeline .u-over").bounding_box()
    page.mouse.move(box["x"] + 0.96 * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 20, box["y"] + 30, steps=3)
    page.mouse.up()
    page.check("#span-dialog [name=sensor_check]")
    submit(page, name="After")
    expect(page.locator("#spans li")).to_have_count(2)
    expect(page.locator("#checks tbody tr", has=page.locator(".doubtful"))).to_have_text(
        [re.compile("^5.*differs from the others, has changed")]
    )
    span = service.get(f"/streams/{name}")["settings"]["excluded_times"][-1]
    assert end < span["start"] < breaks.t[0] and breaks.t[-1] < span["end"]


def narrow_the_bounds_and_widen_them(page):
    page.click("#set-up")
    page.fill("[name=bounds]", "0, 0, 4000, 3000")
    expect(page.locator("#bounds-cover")).to_contain_text(re.compile(r"hide Zone \d+ \(critical"))
    submit(page)
    expect(page.locator("#hidden")).to_contain_text("(was critical), outside the bounds")
    expect(page.locator("#verdict")).to_contain_text("1 hidden zone")
    page.click("#set-up")
    submit(page, bounds="0, 0, 6000, 3000")
    expect(page.locator("#hidden")).to_be_hidden()
    expect(page.locator("#verdict")).to_contain_text("▲ 1 critical zone")


def compare_with(page, earlier):
    choose_from_menu(page, "#compare")
    page.select_option("#references", earlier)
    submit(page)
    changes = page.locator("#comparison tbody td:first-child")
    expect(changes).to_have_count(3)
    assert sorted(changes.all_inner_texts()) == ["active again", "gone", "new"]
    for label in "· new", "· active again", "gone, was":
        expect(page.locator("#map")).to_contain_text(label)
    with page.expect_download() as download:
        page.click("#report")
    assert f"Compared with {earlier}" in download.value.path().read_text()
    page.click("#end-comparison")


def sign(page, service, name):
    choose_from_menu(page, "#close-test")
    submit(page, by="A. N. Example", note=f"Repair the nozzle {MARKUP}")
    expect(page.locator("#closed")).to_contain_text("Closed and signed by A. N. Example")
    expect(
        page.locator("#set-up, #pause, #exclude, #spans button").locator("visible=true")
    ).to_have_count(0)
    assert service.http.post(f"/events?stream={name}", json={"x": 1, "y": 1}).status_code == 409


def signed_report_tells_the_day(page, service, name):
    page.goto(f"{service.url}/report?stream={name}")
    expect(page.locator("#signature")).to_contain_text(f"Repair the nozzle {MARKUP}")
    expect(page.locator("#verdict")).to_contain_text("The sensor checks mark 1 channel.")
    expect(page.locator("#checks thead")).to_contain_text(f"Before {MARKUP}")
    expect(page.locator("#spans tbody tr")).to_have_count(2)
    for text in "4000", f"Rain {MARKUP}":
        expect(page.locator("#journal")).to_contain_text(text)
    expect(page.locator("img, script")).to_have_count(0)
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    assert len(sizes) <= 8 and np.allclose(np.array(sizes, float), (595, 842), atol=1)


def open_the_archive(page, service, name, folder):
    watch(page, service, name)
    expect(page.locator(ZONES)).to_have_count(2)
    zones = page.locator(ZONES).all_inner_texts()
    with page.expect_download() as download:
        choose_from_menu(page, "#archive")
    archive = folder / download.value.suggested_filename
    download.value.save_as(archive)
    page.set_input_files("#file", archive)
    expect(page.locator("#archive-dialog [name=stream]")).to_have_value(f"{name}-2")
    submit(page)
    expect(page.locator("#streams")).to_have_value(f"{name}-2")
    expect(page.locator(ZONES)).to_have_text(zones, use_inner_text=True)
    expect(page.locator("#journal")).to_contain_text(f"Rain {MARKUP}")


def locate_again_and_delete_that_try(page, service, name):
    page.select_option("#streams", name)
    expect(page.locator("#closed")).to_be_visible()
    choose_from_menu(page, "#locate-again")
    submit(page, stream=f"{name}-try", wave_speed="3100", min_amplitude="45")
    outcome(page).to_contain_text("hits stored", timeout=120_000)
    page.click("#setup-dialog .cancel")
    expect(page.locator("#streams")).to_have_value(f"{name}-try")
    expect(page.locator("#channels-summary")).to_contain_text("removed by the filters")
    expect(page.locator("#verdict")).to_contain_text("▲ 1 critical zone")

    choose_from_menu(page, "#delete-test")
    submit(page, name=name)
    outcome(page).to_contain_text("not that of this test")
    submit(page, name=f"{name}-try")
    expect(page.locator("#structures")).to_contain_text("closed by A. N. Example")
    expect(page.locator("#structures")).not_to_contain_text(f"{name}-try")


def reopen(page, service, name):
    page.get_by_role("link", name=name, exact=True).click()
    expect(page.locator("#closed")).to_be_visible()
    choose_from_menu(page, "#reopen-test")
    submit(page, note="A note was missing")
    expect(page.locator("#closed")).to_be_hidden()
    expect(page.locator("#journal li").first).to_contain_text("A note was missing")
    expect(page.locator("img")).to_have_count(0)
