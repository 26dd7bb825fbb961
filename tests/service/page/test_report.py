"""The report, as a browser shows and prints it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from flawmap.report import sentences, wording
from flawmap_service.cli.main import main
from support.browsing import centre
from support.inspected import CRACK, MARKUP, PUMP, SENSORS, picture, send_alarming, square, zone_at
from support.running import flawmap
from support.streams import tank


def headings(page):
    return page.locator("h2").all_inner_texts()


def test_a_report_holds_all_that_was_entered_and_prints_on_a4(page, service, stream):
    particulars = {key: f"{key} {MARKUP}" for key in ("title", "client", "inspector", "remarks")}
    asset = '"}</style><b>T-7'
    service.create(stream, unit="mm", sensors=SENSORS, asset=asset, **particulars)
    crack, query = zone_at(send_alarming(service, stream), CRACK)["id"], {"stream": stream}
    (alarm,) = service.get("/alerts", unacknowledged=True, **query)["alerts"]
    label = {"name": MARKUP, "note": f"note {MARKUP}"}
    service.http.patch(f"/clusters/{crack}", params=query, json=label)
    service.http.post(f"/alerts/{alarm['id']}/acknowledge", params=query, json={"by": MARKUP})
    service.http.put("/drawing", params=query | {"extent": "0,0,2000,2000"}, content=picture())
    area = {"name": MARKUP, "polygon": square(PUMP)}
    service.http.patch(f"/streams/{stream}", json={"excluded": [area]})
    excluded = service.http.post("/recluster", params=query).json()["excluded"]["count"]

    page.goto(f"{service.url}/report?stream={stream}")
    assert re.fullmatch("Flaw zones found: 1 critical, 1 active.* 1 hidden zone", headings(page)[0])
    text = page.inner_text("body")
    for wanted in (
        *particulars.values(),
        asset,
        f"Zone {crack}: {MARKUP} · ▲ critical",
        label["note"],
        f"By {MARKUP}",
        f"{MARKUP}: {alarm['message']}",
        f"{excluded} events in 1 excluded area",
        "mm would have become a zone after about",
        "2 sensors: S1 at (0;\u00a00), S2 at (3,000;\u00a03,000)",
    ):
        assert wanted in text
    assert not re.search(r"\de[+-]\d|\d{5}|k_max|None\b[^. ]|\bnan\b", text.replace(stream, ""))
    expect(page.locator("img, script")).to_have_count(0)
    expect(page.locator(".sensor")).to_have_count(2)
    expect(page.locator(".zone svg")).to_have_count(2)
    outline, drawing = page.locator(".outline.critical"), page.locator(".drawing")
    assert centre(outline) == pytest.approx(centre(drawing), abs=3)
    box = drawing.bounding_box()
    assert box["width"] == pytest.approx(box["height"], rel=0.01)

    printed = page.pdf(prefer_css_page_size=True)
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", printed)
    assert 2 <= len(sizes) <= 4 and np.allclose(np.array(sizes, float), (595, 842), atol=1)


def test_a_file_gets_the_same_report_with_its_load(page, service, stream, tmp_path):
    t = np.linspace(0, 800, 1500)
    load = np.interp(t, [0, 200, 400, 600, 800], [0, 50, 50, 100, 100])
    file, report = tmp_path / "events.csv", tmp_path / "report.html"
    columns = np.column_stack([tank(1500), t, load, 50 + load / 10])
    np.savetxt(file, columns, "%.3f", ",", header="x,y,t,load,amplitude", comments="")
    flawmap("cluster", file, "--report", report, check=True)
    service.http.post("/files", params={"stream": stream}, content=file.read_bytes())
    service.settled(stream)
    seen = []
    for address in report.as_uri(), f"{service.url}/report?stream={stream}":
        page.goto(address)
        for plot in "Load and activity against time", "Events so far against", "Amplitude (dB) ag":
            expect(page.locator(f'svg[aria-label^="{plot}"]')).to_have_count(1 + 3)
        expect(page.locator(".hold")).to_have_count(2 * (1 + 3))
        expect(page.locator("#verdict")).to_contain_text("of them in zones. The peak load was 100.")
        seen.append(headings(page))
    watched = ["Outages", "Alarms and acknowledgements", "Appendix: journal"]
    of_file, of_stream = ([each for each in found if each not in watched] for found in seen)
    assert of_file == of_stream


def test_a_file_s_report_takes_what_is_entered_on_the_page(page, tmp_path, capsys):
    file, plan, report = (tmp_path / name for name in ("events.csv", "plan.png", "report.html"))
    np.savetxt(file, tank(1500), "%.3f", ",", header="x,y", comments="")
    plan.write_bytes(picture())
    box = ",".join(map(str, [*PUMP - 250, *PUMP + 250]))
    command = ["cluster", str(file), "--report", str(report), "--remarks", MARKUP]
    assert main([*command, "--exclude", f"Pump={box}", "--drawing", f"{plan}=0,0,2000,2000"]) == 0
    page.goto(report.as_uri())
    inside = np.count_nonzero((abs(tank(1500) - PUMP) < 250).all(axis=1))
    for text in f"Pump: {inside} events excluded", MARKUP:
        expect(page.locator("body")).to_contain_text(text)
    expect(page.locator(".zone")).to_have_count(2)
    expect(page.locator(".drawing")).to_have_count(1)

    for drawing, cause in (plan, "its edges"), (f"{file}=0,0,1,1", "not a whole PNG"):
        assert main([*command, "--drawing", str(drawing)]) == 1
        assert cause in capsys.readouterr().err


def test_longitudes_start_again_across_the_date_line(page, service, stream):
    place = np.random.default_rng(0).uniform((177, -20), (183, -17), (300, 2))
    rows = "".join(f"{(x + 180) % 360 - 180:.4f},{y:.4f}\n" for x, y in place)
    service.http.post("/files", params={"stream": stream}, content=f"longitude,latitude\n{rows}")
    service.settled(stream)
    for path, labels in ("", "#map text"), ("report", '[aria-label^="Map"] text'):
        page.goto(f"{service.url}/{path}?stream={stream}")
        for degrees in "178", "-178":
            tick = re.compile(rf"^{degrees}(\.0)?$")
            expect(page.locator(labels, has_text=tick)).to_have_count(1)


def test_a_report_without_events_is_no_all_clear(page, service, stream):
    service.create(stream)
    page.goto(f"{service.url}/report?stream={stream}")
    assert headings(page)[0] == "No verdict: this is not an all-clear"


def test_the_page_and_the_report_word_the_evidence_and_the_messages_alike(page, service):
    zones = [
        {"evidence": {"test": test, "events": 41, "expected": expected}}
        for test in ("scan", "change", "none")
        for expected in (0.01, 2.34, 1234.5)
    ]
    messages = ["stream 'a stream' is closed: use `--stream`", "The stream's upstream streams"]
    page.goto(f"{service.url}/?overview")
    write = """async ([zones, messages]) => {
        const { evidenceText, plain } = await import("./static/wording.js");
        return [...zones.map(evidenceText), ...messages.map(plain)];
    }"""
    written = page.evaluate(write, [zones, messages])
    assert written == [*map(sentences.evidence_text, zones), *map(wording.plain, messages)]
    assert written[-2:] == ["test 'a stream' is closed: use --stream", "The test's upstream tests"]


def test_a_time_that_the_page_offers_is_read_back(page, service):
    times = [-3.5, 0, 0.001, 59.9996, 61.25, 3600, 90000.5, 1.7e9 + 0.125, 2e11]
    page.goto(f"{service.url}/?overview")
    there_and_back = """async times => {
        const { exactMoment } = await import("./static/wording.js");
        const { timeOf } = await import("./static/forms.js");
        return times.map(t => timeOf(exactMoment(t), "It"));
    }"""
    assert page.evaluate(there_and_back, times) == pytest.approx(times, abs=1e-3, rel=0)


def test_the_page_and_the_report_write_numbers_and_times_alike(page, service):
    rng = np.random.default_rng(0)
    values = [0, 0.5, 999.6, 1000, 2.03e8, 2905342, -0.0004, 1e-12, 3e17]
    values += (rng.choice([-1, 1], 300) * 10 ** rng.uniform(-11, 17, 300)).tolist()
    page.goto(f"{service.url}/?overview")
    write = """async values => {
        const { number, moment } = await import("./static/wording.js");
        return values.map(value => [number(value), moment(value)]);
    }"""
    assert page.evaluate(write, values) == [[wording.number(v), wording.moment(v)] for v in values]
    assert wording.number(2.03e8) == "203,000,000"
