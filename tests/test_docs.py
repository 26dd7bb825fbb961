"""The manual's links lead somewhere, and it names every route, setting and metric."""

import re

import pytest

from flawmap.settings.grading import GradeRules
from flawmap.settings.stream import StreamSettings
from flawmap_service.settings.service import Config
from support.programs import ROOT
from support.streams import tank

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(*names):
    return "".join(page.read_text(encoding="utf-8") for page in PAGES if page.stem in names)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    links = re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / (path or page.name)
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_named_source_files_exist(page):
    paths = re.findall(r"`((?:core|service|tests|loadtest)/[\w./]*)`", page.read_text("utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_setting_is_described():
    names = [*Config.model_fields, *StreamSettings.model_fields, *vars(GradeRules())]
    assert [name for name in names if f"`{name}`" not in text_of("configuration", "grades")] == []


def test_every_route_and_metric_is_described(service, stream):
    service.send(stream, tank(500))
    service.settled(stream)
    routes = set(service.get("/openapi.json")["paths"]) - {"/"}
    assert [route for route in routes if route not in text_of("api", "messages")] == []
    metrics = re.findall(r"^# TYPE flawmap_(\w+)", service.http.get("/metrics").text, re.MULTILINE)
    own = [name for name in metrics if not name.endswith("_created")]
    assert own
    assert [name for name in own if f"`{name}`" not in text_of("operations", "metrics")] == []
