"""Opening the page, filling in its dialogs, and reading positions off its map."""

from urllib.parse import quote

import numpy as np


def watch(page, service, stream):
    page.goto(f"{service.url}/?stream={quote(stream, safe='')}")


def submit(page, **typed):
    dialog = page.locator("dialog[open]")
    for name, value in typed.items():
        dialog.locator(f"[name={name}]").fill(value)
    dialog.locator(".primary").click()


def choose_from_menu(page, item):
    page.click("#more summary")
    page.click(item)


def axis(page, name):
    """Pixels as a line of the coordinate, read from the tick labels: (slope, intercept)."""
    read = f"""labels => labels.map(label =>
        [Number(label.textContent.replaceAll(",", "")), Number(label.getAttribute("{name}"))])"""
    return np.polyfit(*np.transpose(page.eval_on_selector_all(f"#map .{name}-tick", read)), 1)


def pixel_of(page, x, y):
    corner, baseline = page.locator("#map").bounding_box(), 4
    across, down = np.polyval(axis(page, "x"), x), np.polyval(axis(page, "y"), y) - baseline
    return float(across + corner["x"]), float(down + corner["y"])


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
