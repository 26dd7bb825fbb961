"""The names and notes of zones. Those of a zone that has merged show on the one that took it in."""

from collections import defaultdict
from collections.abc import Collection

from flawmap.results.reclustering import Reclustering
from flawmap.results.views import View, fields_of
from flawmap_service.store.snapshots import Snapshot

_JOINTS = {"name": " + ", "note": "\n\n"}


def bearers(
    now: Snapshot, reclustering: Reclustering | None, listed: Collection[int]
) -> dict[int | None, list[int]]:
    """The written-on zones that each listed one stands for, itself first. None has the rest."""
    heirs = now.heirs | (reclustering.hosts if reclustering else {})
    found: dict[int | None, list[int]] = defaultdict(list)
    for written_on in sorted(now.notes, key=lambda zone: (zone not in listed, zone)):
        zone, passed = written_on, set()
        while zone not in listed and zone in heirs and zone not in passed:
            passed.add(zone)
            zone = heirs[zone]
        found[zone if zone in listed else None].append(written_on)
    return found


def add_to(clusters: View, now: Snapshot, reclustering: Reclustering | None) -> None:
    if not now.notes:
        return
    borne = bearers(now, reclustering, {zone["id"] for zone in clusters["clusters"]})
    for zone in clusters["clusters"]:
        for key, joint in _JOINTS.items():
            texts = dict.fromkeys(getattr(now.notes[each], key) for each in borne[zone["id"]])
            zone[key] = joint.join(filter(None, texts)) or None
    former = ({"id": zone} | fields_of(now.notes[zone]) for zone in borne[None])
    clusters["former_clusters"] = [zone for zone in former if zone["name"] or zone["note"]]
