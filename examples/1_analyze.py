"""Judge a finished recording: locate its hits, find the zones, and grade them."""

from pathlib import Path

import flawmap

TANK = Path(__file__).parent / "tank"

result = flawmap.analyze(
    TANK / "hits.csv",
    sensors=TANK / "sensors.csv",
    load_file=TANK / "gauge.csv",
    wave_speed=3200,  # m/s
    circumference=6000,  # mm
    bounds=(0, 0, 6000, 3000),
)

print(f"Verdict: {result.verdict}. Worst grade: {result.worst_grade}.")
for zone in result.zones:
    x, y = zone["mean"]
    print(f"Zone {zone['id']} at ({x:.0f}, {y:.0f}) is {zone['grade']}. {zone['grade_reason']}")
for finding in result.findings:
    if finding["subject"] == "channel" and finding["cluster"] is None:
        print(f"Channel {finding['channel']} is {finding['grade']}. {finding['reason']}")

result.plot().savefig("map.png")
result.report("report.html")
