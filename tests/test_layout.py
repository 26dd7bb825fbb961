"""Imports run one way: down each list, and from the service to the core."""

import ast

import pytest

from support.programs import ROOT

SERVICE = ["cli", "api", "workers", "health", "ingest store", "client", "settings"]
CORE = [
    "analysis simulation",
    "offline",
    "estimators",
    "stream_state",
    "report",
    "grading",
    "tracking",
    "detection",
    "mixture",
    "location",
    "io",
    "results",
    "settings",
    "replay",
    "events vessel",
    "simd",
    "arrays errors jit",
]
PACKAGES = {"flawmap_service": ("service", SERVICE), "flawmap": ("core", CORE)}
LAYERS = [
    [f"{package}.{folder}" for folder in layer.split()]
    for package, (_, layers) in PACKAGES.items()
    for layer in layers
]
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer}


def imports_of(folder):
    """The other folders that it imports, even inside a function, each with a file that does."""
    package, name = folder.split(".")
    found = {}
    place = ROOT / PACKAGES[package][0] / package / name
    for file in place.rglob("*.py") if place.is_dir() else [place.with_suffix(".py")]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{file} has a relative import"
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    found[".".join(f"{start}{alias.name}".split(".")[:2])] = file.name
    return {other: file for other, file in found.items() if other in DEPTH and other != folder}


@pytest.mark.parametrize("folder", DEPTH)
def test_no_folder_imports_one_above_it(folder):
    above = {
        other: file for other, file in imports_of(folder).items() if DEPTH[other] < DEPTH[folder]
    }
    assert above == {}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_module_is_in_a_listed_folder(package):
    top = ROOT / PACKAGES[package][0] / package
    parts = {file.relative_to(top).with_suffix("").parts[0] for file in top.rglob("*.py")}
    assert [p for p in parts if f"{package}.{p}" not in DEPTH and not p.startswith("__")] == []
