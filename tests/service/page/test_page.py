"""The operator's page and the report, in headless Chromium."""

import subprocess
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

import flawmap
from support.browsing import axis, centre, watch
from support.programs import program
from support.running import Service, Worker, environment, eventually
from support.streams import CENTRES, tank


def test_the_demo_tells_its_story_and_its_report_stands_alone(page, tmp_path):
    with Service(tmp_path, "--seconds", 10, "--workers", 1, command="demo") as demo:
        eventually(lambda: "Open " in demo.output)
        page.goto(demo.url)  # it finds the only stream with events
        expect(page).to_have_url(demo.output.split("Open ")[1].split()[0])
        eventually(lambda: "is over" in demo.output)
        for text in "▲ 1 critical zone", "○ 1 minor zone", "critical finding":
            expect(page.locator("#verdict")).to_contain_text(text)
        expect(page.locator("#zones tbody tr").first).to_contain_text("▲ critical")
        expect(page.locator('#zones [data-channel="12"]')).to_contain_text("▲ critical")
        expect(page.locator("#map")).to_contain_text("▲ S12 critical")
        expect(page.locator("#alarms")).to_contain_text("Acknowledge")
        expect(page.locator("#pulse")).to_contain_text(" bar")
        expect(page.locator("#activity .bars")).to_have_count(2)
        page.click("#model summary")
        expect(page.locator("#best-k")).to_contain_text("components chosen")
        assert "critical" in page.title()
        lines = "all => all.map(getComputedStyle).map(s => s.strokeWidth + s.strokeDasharray)"
        assert len(set(page.eval_on_selector_all("#map .outline", lines))) == 2
        with page.expect_download() as download:
            page.click("#report")
        download.value.save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("section.zone")).to_have_count(2)
    for text in "1 critical, 1 minor", "appeared", "Felicity ratio", flawmap.__version__:
        expect(page.locator("body")).to_contain_text(text)


def test_the_map_is_true_to_scale_and_zooms_and_answers_hover(page, service, stream):
    service.send(stream, tank(3000))
    zone = min(service.settled(stream)["clusters"], key=lambda zone: zone["mean"])
    watch(page, service, stream)
    outline = page.locator(f'#map [data-zone="{zone["id"]}"] .outline')
    expect(outline).to_be_visible()
    across, down, corner = axis(page, "x"), axis(page, "y"), page.locator("#map").bounding_box()
    assert across[0] == pytest.approx(-down[0])
    at = np.polyval(across, 1000) + corner["x"], np.polyval(down, 1000) + corner["y"]
    assert centre(outline) == pytest.approx(at, abs=6)

    page.mouse.move(*centre(outline))
    expect(page.locator("#tip")).to_contain_text(f"Zone {zone['id']}: {zone['grade']}")
    page.mouse.wheel(0, -300)
    eventually(lambda: axis(page, "x")[0] > 1.2 * across[0])
    assert centre(outline) == pytest.approx(at, abs=6)
    page.mouse.down()
    page.mouse.move(at[0] + 80, at[1] - 40)
    page.mouse.up()
    assert centre(outline) == pytest.approx((at[0] + 80, at[1] - 40), abs=8)
    page.click(f'#zones [data-zone="{zone["id"]}"]')
    assert axis(page, "x")[0] > 4 * across[0]
    page.click("#zoom-reset")
    assert axis(page, "x") == pytest.approx(across)


def test_a_zone_on_a_seam_shows_at_both_ends(page, service, stream):
    service.create(stream, surface={"kind": "cylinder", "circumference": 6000})
    service.send(stream, tank(2000, centres=np.array([[0.0, 1500.0]])) % 6000)
    service.settled(stream)
    watch(page, service, stream)
    expect(page.locator("#map .outline")).to_have_count(2)
    expect(page.locator("#zones tbody tr")).to_have_count(1)


def test_the_empty_state_gives_a_command_that_works_and_names_stay_text(page, service, stream):
    name = f"<img src=x onerror=alert(1)> ' $HOME {stream}"
    service.create(quote(name, safe=""))
    watch(page, service, "default")
    page.select_option("#streams", name)
    expect(page.locator("#first-follow")).to_contain_text("--follow")
    page.click("#empty summary")
    expect(page.locator("#first-event")).to_contain_text(stream)
    program("curl")
    command = page.inner_text("#first-event")
    subprocess.run(command, shell=True, check=True, env=environment({"no_proxy": "*"}))
    expect(page.locator("#verdict")).to_contain_text("No verdict yet")
    expect(page.locator("#empty")).to_be_hidden()
    expect(page.locator("img")).to_have_count(0)


def test_a_dropped_file_becomes_a_new_stream(page, service, stream):
    text = "foo;bar;sum\n" + "\n".join(
        f"{x:.1f};{y:.1f};{x + y:.1f}" for x, y in tank(1000)
    ).replace(".", ",")
    page.goto(f"{service.url}/?overview")
    make = """([text, name]) => {
        const dropped = new DataTransfer();
        dropped.items.add(new File([text], name));
        return dropped;
    }"""
    page.dispatch_event(
        "body", "drop", {"dataTransfer": page.evaluate_handle(make, [text, f"{stream}.csv"])}
    )
    page.click("#setup-save")
    expect(page.locator("#setup-dialog output")).to_contain_text("foo")
    page.fill("[name=x]", "foo")
    page.fill("[name=y]", "bar")
    page.click("#setup-save")
    expect(page.locator("#setup-dialog output")).to_contain_text("1,000 events stored")
    page.click("#setup-dialog .cancel")
    expect(page.locator("#streams")).to_have_value(stream)
    expect(page.locator("#zones tbody tr")).to_have_count(len(CENTRES))


def test_a_token_then_stale_data_then_a_lost_connection(page, tmp_path):
    token = "0123456789abcdef"
    with Service(
        tmp_path, "--workers", 0, env={"FLAWMAP_ADMIN_TOKEN": token}, token=token
    ) as service:
        with Worker(tmp_path / "worker", service.redis_url):
            service.send("default", tank(1000))
            service.settled("default")
        page.goto(service.url)
        trouble = page.locator("#trouble")
        expect(trouble).to_contain_text("needs the read token")
        page.fill("#token", token)
        page.press("#token", "Enter")
        expect(page.locator("#zones tbody tr")).to_have_count(3)
        expect(trouble).to_be_hidden()
        page.click("#more summary")
        with page.expect_download() as download:
            page.click("#export")
        assert len(download.value.path().read_text().splitlines()) == 1001

        service.send("default", tank(1))
        expect(trouble).to_contain_text("STALE")
        service.process.suspend()
        expect(trouble).to_contain_text("CONNECTION LOST")
        assert "NOT LIVE" in page.title()
        service.process.resume()
        with Worker(tmp_path / "worker-2", service.redis_url):
            expect(trouble).to_be_hidden()


def test_what_the_page_loads_does_not_grow_with_the_stream(service, stream):
    def size():
        service.settled(stream)
        routes = "/clusters", "/icl", "/density", "/activity", "/load", "/alerts", "/events"
        query = {"stream": stream, "offset": -100}
        return sum(len(service.http.get(route, params=query).content) for route in routes)

    service.send(stream, tank(50_000))
    small = size()
    service.send(stream, tank(950_000, 1))
    assert size() < 1.5 * small
