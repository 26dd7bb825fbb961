"""Each thing that an inspector does on the page, in headless Chromium."""

import re
import socket
from dataclasses import fields

import numpy as np
import pytest
from playwright.sync_api import expect

from flawmap.io.options import SEPARATORS, TIME_UNITS, ReadOptions
from support import hit_files
from support.browsing import axis, centre, choose_from_menu, pixel_of, submit, watch
from support.inspected import CRACK, MARKUP, PUMP, picture, send_alarming, send_stepped, zone_at
from support.programs import Redis
from support.running import Service, eventually
from support.streams import CENTRES, tank

ZONES = "#zones [data-zone]"
RECORD_TONES = """
    const start = OscillatorNode.prototype.start;
    window.tones = [];
    OscillatorNode.prototype.start = function (at) {
        tones.push(this.frequency.value);
        start.call(this, at);
    };"""


def test_a_test_is_set_up_in_a_form_with_a_drawing(page, service, stream):
    page.goto(f"{service.url}/?overview")
    page.click("#new-test")
    page.select_option("[name=kind]", "vessel")
    file = {"name": "plan.png", "mimeType": "image/png", "buffer": picture()}
    page.set_input_files("[name=drawing]", file)
    shape = {"circumference": "6000", "length": "3000", "head_depth": "500"}
    words = {"title": "Proof", "asset": MARKUP, "client": "C", "inspector": "I", "unit": "mm"}
    submit(page, stream=stream, extent="0 0 6000 3000", sensors="1, 0, 0\n2, 5", **shape, **words)
    expect(page.locator("dialog[open] output")).to_contain_text("on line 2 has no x and y")
    submit(page, sensors="channel, y, x\n1, 0, 0\n2, 3000, 1500")

    expect(page.locator("#map .sensor")).to_have_count(2)
    expect(page.locator("#map .seam")).to_have_count(2)
    expect(page.locator("#map .axes")).to_contain_text("x (mm)")
    expect(page.locator("#particulars")).to_have_text(f"Proof · {MARKUP} · C")
    assert centre(page.locator("#map .drawing")) == pytest.approx(pixel_of(page, 3000, 1500), abs=5)
    settings = service.get(f"/streams/{stream}")["settings"]
    assert words.items() <= settings.items() and settings["surface"]["head_depth"] == 500
    assert settings["sensors"][1] == {"channel": 2, "x": 1500, "y": 3000}

    page.click("#set-up")
    page.select_option("[name=kind]", "cylinder")
    page.check("[name=remove_drawing]")
    submit(page)
    expect(page.locator("#map :is(.seam, .drawing)")).to_have_count(0)
    service.send(stream, tank(500))
    expect(page.locator("#figures")).to_contain_text("Spread (mm)")


@pytest.mark.parametrize("suffix", ["pridb", "dta"])
def test_a_file_of_hits_is_judged_without_sensors_and_can_be_located_later(
    page, service, stream, tmp_path, suffix
):
    t, xy = hit_files.on_plate(300)
    xy[::2] = np.random.default_rng(0).normal((700, 400), 15, (150, 2))
    file = tmp_path / f"{stream}.{suffix}"
    getattr(hit_files, f"write_{suffix}")(file, hit_files.heard(t, xy))
    page.goto(f"{service.url}/?overview")
    page.set_input_files("#file", file)
    submit(page)
    expect(page.locator("dialog[open] output")).to_contain_text("only the channels are judged")
    page.click("#setup-dialog .cancel")
    expect(page.locator("#channels tbody tr")).to_have_count(6)
    choose_from_menu(page, "#locate-again")
    page.set_input_files("[name=sensor_file]", hit_files.write_sensors(tmp_path / "sensors.csv"))
    expect(page.locator("[name=sensors]")).not_to_have_value("")
    submit(page, stream=f"{stream}-2", wave_speed=str(hit_files.SPEED))  # it may have to compile
    expect(page.locator("dialog[open] output")).to_contain_text("300 events", timeout=120_000)
    page.click("#setup-dialog .cancel")
    expect(page.locator("#map .sensor")).to_have_count(6)
    expect(page.locator("#map .axes")).to_contain_text("x (mm)")
    assert centre(page.locator("#map .outline")) == pytest.approx(pixel_of(page, 700, 400), abs=6)


def test_a_question_about_a_file_is_answered_in_the_form(page, service, stream):
    rows = "".join(f"1,{i:03};2,{7 * i % 1000:03}\n" for i in range(1, 200))
    file = {"name": f"{stream}.csv", "mimeType": "text/csv", "buffer": f"x;y\n{rows}".encode()}
    page.goto(f"{service.url}/?overview")
    page.set_input_files("#file", file)
    page.click("#setup-file details summary")
    submit(page, encoding="latin-0x")
    expect(page.locator("dialog[open] output")).to_contain_text("“Encoding” 'latin-0x' is unknown")
    page.select_option("[name=decimal]", "point")
    submit(page, encoding="")
    expect(page.locator("dialog[open] output")).to_contain_text("199 events stored")
    assert service.get("/events", stream=stream, limit=1, offset=0)["events"][0]["x"] == 1001

    def choices(name):
        return page.locator(f"[name={name}] option").all_text_contents()[1:]

    assert all(page.locator(f"#setup-file [name={f.name}]").count() for f in fields(ReadOptions))
    assert choices("time_unit") == list(TIME_UNITS) and choices("separator") == list(SEPARATORS)


def test_bounds_can_be_given_during_a_test(page, service, stream):
    service.send(stream, tank(1500))
    watch(page, service, stream)
    expect(page.locator(ZONES)).to_have_count(3)
    page.click("#set-up")
    expect(page.locator("[name=kind]")).to_be_disabled()
    submit(page, bounds="0, 0, 2000, 3000")
    expect(page.locator("#map .edge")).to_have_count(1)
    expect(page.locator(ZONES)).to_have_count(1)
    outside = np.count_nonzero(tank(1500)[:, 0] > 2000)
    expect(page.locator("#assurance")).to_contain_text(f"{outside:,} events outside the bounds")
    service.create(stream)  # as a sender does when it starts again
    page.click("#set-up")
    submit(page, bounds="")
    expect(page.locator(ZONES)).to_have_count(3)


def test_a_reader_is_asked_for_the_operator_token_and_sees_a_failing_webhook(page, tmp_path):
    tokens = {role: f"{role}-0123456789abcdef" for role in ("read", "operator", "admin")}
    env = {f"FLAWMAP_{role.upper()}_TOKEN": token for role, token in tokens.items()}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        env["FLAWMAP_WEBHOOK_URL"] = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        with Service(tmp_path, "--workers", 1, env=env, token=tokens["admin"]) as service:
            send_alarming(service, "default")
            page.goto(service.url)
            page.fill("#token", tokens["read"])
            page.press("#token", "Enter")
            expect(page.locator("#trouble")).to_contain_text("webhook is failing")
            page.click("#alarms button")
            submit(page, by="night shift")
            expect(page.locator("#acknowledge-dialog output")).to_contain_text("operator token")
            page.fill("#token", tokens["operator"])
            page.press("#token", "Enter")
            page.click("#acknowledge-dialog .primary")
            expect(page.locator("#alerts")).to_contain_text("Acknowledged by night shift")


def test_an_alarm_stays_in_sight_and_sounds_until_it_is_acknowledged(page, service, stream):
    send_alarming(service, stream)
    page.add_init_script(RECORD_TONES)
    watch(page, service, stream)
    expect(page).to_have_title(f"(1) ALARM · ▲ critical · {stream} · flawmap")
    page.click("#sound")
    eventually(lambda: 880 in page.evaluate("tones"))
    page.locator("footer").scroll_into_view_if_needed()
    expect(page.locator("#alarms button")).to_be_in_viewport()

    page.click("#alarms button")
    submit(page, by=MARKUP, note="Held the load")
    expect(page.locator("#alarms")).to_be_empty()
    expect(page).to_have_title(f"▲ critical · {stream} · flawmap")
    expect(page.locator("#alerts")).to_contain_text(f"Acknowledged by {MARKUP}, 20")
    assert service.get("/alerts", stream=stream, unacknowledged=True)["alerts"] == []


def test_a_zone_is_chosen_and_named_by_keyboard_and_shows_its_own_plots(page, service, stream):
    service.create(stream, load_unit="bar")
    send_stepped(service, stream)
    watch(page, service, stream)
    expect(page.locator("#timeline")).to_have_accessible_name(
        "Events a second and load, with 2 holds, from 0 s to 0:13:20"
    )
    expect(page.locator("#cumulative canvas, #amplitude canvas")).to_have_count(2)

    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        raise AssertionError(f"the keyboard does not reach {selector}")

    for control in "#set-up", "#report", "#window", "#exclude", "#map":
        tab_to(control)
    whole = axis(page, "x")
    page.keyboard.press("+")
    assert axis(page, "x")[0] > 1.5 * whole[0]
    tab_to(ZONES)
    page.keyboard.press("Enter")
    expect(page.locator("#zone canvas")).to_have_count(3)
    eventually(lambda: page.get_attribute("#map .older", "d").count("M") == 1400)
    tab_to("#zone-edit")
    page.keyboard.press("Enter")
    for text in MARKUP, "Seen\nfrom the ladder":
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#zone-title")).to_contain_text(MARKUP)
    expect(page.locator("#map .chosen .tag")).to_contain_text("<img src=x")
    page.reload()
    expect(page.locator("#zones .written")).to_have_text("Seen\nfrom the ladder")
    expect(page.locator("img")).to_have_count(0)


def test_an_area_is_drawn_counted_and_undone(page, service, stream):
    pump = zone_at(send_alarming(service, stream), PUMP)
    watch(page, service, stream)
    expect(page.locator(ZONES)).to_have_count(3)
    service.http.patch(f"/clusters/{pump['id']}?stream={stream}", json={"note": "rattles"})
    page.click("#exclude")
    page.mouse.move(*pixel_of(page, *PUMP - 300))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, *PUMP + 300), steps=3)
    page.mouse.up()
    expect(page.locator("#area-covers")).to_contain_text(f"This hides Zone {pump['id']}")
    submit(page, name="Pump")
    expect(page.locator(ZONES)).to_have_count(2)
    count = service.get("/clusters", stream=stream)["excluded"]["count"]
    assert count >= pump["count"]
    expect(page.locator("#map")).to_contain_text(f"Pump: {count} events excluded")
    expect(page.locator("#former")).to_contain_text("rattles")
    page.click("#excluded button")
    expect(page.locator(ZONES)).to_have_count(3)
    expect(page.locator("#map .area")).to_have_count(0)

    page.click("#exclude")
    for corner in (-500, -300), (500, -300), (0, 600):
        page.mouse.click(*pixel_of(page, *CRACK + corner))
    page.click("#sketch-finish")
    expect(page.locator("#area-covers")).to_contain_text("(critical)")

    page.keyboard.press("Escape")
    page.press("#exclude", "Enter")
    page.keyboard.press("Enter")
    for text in "Saddle", "0, 0\n90, 0\n0, 90":
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#excluded li")).to_have_text([re.compile("Saddle: .* excluded")])


def test_an_all_clear_names_an_exclusion_that_a_finger_drew_across_the_seam(
    tablet, service, stream
):
    service.create(stream, surface={"kind": "cylinder", "circumference": 6000})
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.uniform(0, (6000, 3000), (1000, 2)), rng.normal((30, 1500), 30, (300, 2))])
    service.send(stream, rng.permutation(xy) % 6000)
    watch(tablet, service, stream)
    expect(tablet.locator(ZONES)).to_have_count(1)
    tablet.tap("#exclude")
    touch = tablet.context.new_cdp_session(tablet)
    for kind, corner in ("touchStart", (5800, 1250)), ("touchMove", (6230, 1750)):
        x, y = pixel_of(tablet, *corner)
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(tablet.locator("#area-covers")).to_contain_text("This hides Zone 1")
    submit(tablet, name="Saddle")
    headline = "No flaw found outside 1 excluded area"
    wanted = ["? 1 hidden zone", headline, "was active"]
    expect(tablet.locator("#verdict span")).to_have_text(wanted)
    expect(tablet.locator("#finding")).to_have_class("doubtful")
    tablet.goto(f"{service.url}/?overview")
    expect(tablet.locator("tr", has_text=stream)).to_contain_text(headline)
    tablet.goto(f"{service.url}/report?stream={stream}")
    expect(tablet.locator("#verdict h2")).to_have_text(f"{headline}. 1 hidden zone. Was active")


def test_the_slider_goes_back_and_a_window_shows_recent_events(page, service, stream):
    for zones in 1, 2, 3:
        t = 1000 * zones + np.arange(500.0)
        service.send(stream, tank(500, zones, CENTRES[zones - 1 : zones]), t=t)
        service.settled(stream)
    watch(page, service, stream)
    expect(page.locator(ZONES)).to_have_count(3)
    present = page.inner_text("#verdict")
    page.locator("#moment").click()  # in the middle
    expect(page.locator(ZONES)).to_have_count(1)
    expect(page.locator("#past")).to_contain_text("among 500 events")
    assert page.inner_text("#verdict") == present
    page.keyboard.press("ArrowRight")
    expect(page.locator(ZONES)).to_have_count(2)
    page.select_option("#window", "60")
    expect(page.locator("#map-key")).to_contain_text("61 events in this window")
    expect(page.locator("#map .density")).to_have_count(0)
    page.click("#go-live")
    expect(page.locator(ZONES)).to_have_count(3)
    expect(page.locator("#past")).to_be_hidden()


def test_several_streams_open_as_an_overview(page, service, stream):
    service.create(f"{stream}-a", asset=MARKUP)
    send_alarming(service, f"{stream}-b")
    page.goto(service.url)
    page.fill("#find", stream)
    rows = page.locator("#structures tbody tr")
    expect(rows).to_have_count(2)
    for text in "▲ 1 critical", "1 alarm":
        expect(rows.first).to_contain_text(text)
    for text in MARKUP, "nothing is known", "never":
        expect(rows.last).to_contain_text(text)
    rows.last.locator("a").click()
    page.click("#elsewhere")
    page.get_by_role("link", name=f"{stream}-b").click()
    expect(page.locator(ZONES)).to_have_count(3)
    page.click("#model summary")
    page.check("#components")
    expect(page.locator("#map .component")).to_have_count(3)


def test_on_a_tablet_a_pinch_zooms_and_the_verdict_stays_in_sight(tablet, service, stream):
    send_alarming(service, stream)
    watch(tablet, service, stream)
    expect(tablet.locator(ZONES)).to_have_count(3)
    whole, (x, y) = axis(tablet, "x"), pixel_of(tablet, *CRACK)
    touch = tablet.context.new_cdp_session(tablet)
    for kind, apart in ("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", 0):
        fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1) if apart]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert axis(tablet, "x")[0] == pytest.approx(3 * whole[0], rel=0.05)
    tablet.touchscreen.tap(x, y)
    expect(tablet.locator("#zone-title")).to_contain_text("▲")

    assert centre(tablet.locator("#zones"))[1] < centre(tablet.locator("#model"))[1]
    tablet.locator("#model").scroll_into_view_if_needed()
    expect(tablet.locator("#verdict")).to_be_in_viewport()
    for width, height in (768, 1024), (1024, 768):
        tablet.set_viewport_size({"width": width, "height": height})
        eventually(lambda: tablet.evaluate("document.documentElement.scrollWidth <= innerWidth"))


def test_a_silence_shows_as_a_banner_and_an_alarm_and_the_rates_run_out(page, service, stream):
    service.create(stream, silence_seconds=1)
    service.send(stream, tank(500), t=np.arange(500) / 100)
    watch(page, service, stream)
    rate = page.locator("#figures tbody td:nth-child(3)").first
    expect(page.locator("#trouble")).to_contain_text("silent")
    expect(page.locator("#alarms")).to_contain_text("No message")
    assert "TROUBLE" in page.title()
    expect(rate).to_have_text("0")
    assert service.get("/clusters", stream=stream)["clusters"][0]["recent_rate"] > 10


def test_a_full_or_lost_store_is_seen_and_heard_and_spoils_an_all_clear(page, tmp_path):
    with (
        Redis(tmp_path / "redis") as store,
        Service(tmp_path, "--workers", 1, "--redis-url", store.url) as service,
    ):
        service.send("default", np.random.default_rng(0).uniform(0, 1000, (1000, 2)))
        page.add_init_script(RECORD_TONES)
        watch(page, service, "default")
        expect(page.locator("#finding")).to_have_class("even")
        page.click("#sound")
        store.client.config_set("maxmemory", 1000)
        assert service.http.post("/events", json={"x": 1, "y": 1}).status_code == 503
        expect(page.locator("#trouble")).to_contain_text(re.compile("being refused.*is full"))
        expect(page.locator("#finding")).to_have_class("unknown")
        eventually(lambda: 330 in page.evaluate("tones"))
        store.kill()
        expect(page.locator("#trouble")).to_contain_text(re.compile("NOT LIVE.*unreachable"))
        assert "NOT LIVE" in page.title()


def test_doubt_and_too_few_events_never_look_calm(page, service, stream):
    rng = np.random.default_rng(0)
    even = rng.uniform(0, 1000, (3000, 2))
    sloping = even * np.column_stack([rng.random(3000) ** 0.3, np.ones(3000)])
    colours = {}
    for verdict, xy in ("even", even), ("doubtful", sloping), (None, even[:2]):
        service.send(f"{stream}-{verdict}", xy)
        service.wait(f"{stream}-{verdict}", lambda view, wanted=verdict: view["verdict"] == wanted)
        watch(page, service, f"{stream}-{verdict}")
        wanted = "No flaw found" if verdict == "even" else "not an all-clear"
        expect(page.locator("#verdict")).to_contain_text(wanted)
        colours[verdict] = page.eval_on_selector("#finding", "e => getComputedStyle(e).background")
        if verdict == "even":
            expect(page.locator("#assurance")).to_contain_text("would show after about")
    assert len(set(colours.values())) == 3


def test_the_api_docs_need_no_internet(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.locator('[data-path="/alerts/{id}/acknowledge"]')).to_be_visible()
