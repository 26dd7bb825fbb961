"""The names and notes of zones. Those of a zone that has merged show on the one that took it in."""

from collections import defaultdict
from collections.abc import Collection

from flawmap.results.plain import View, fields_of
from flawmap.results.reclustering import Reclustering
from flawmap_service.store.snapshots import Snapshot

_SEPARATORS = {"name": " + ", "note": "\n\n"}


def labelled_parts(
    now: Snapshot, reclustering: Reclustering | None, listed: Collection[int]
) -> dict[int | None, list[int]]:
    """For each listed zone, the zones with a name or a note that it holds, itself first.

    The key None has those that no listed zone holds.
    """
    merged_into = now.merged_into | (reclustering.hosts if reclustering else {})
    found: dict[int | None, list[int]] = defaultdict(list)
    for labelled in sorted(now.notes, key=lambda zone: (zone not in listed, zone)):
        zone, passed = labelled, set()
        while zone not in listed and zone in merged_into and zone not in passed:
            passed.add(zone)
            zone = merged_into[zone]
        found[zone if zone in listed else None].append(labelled)
    return found


def add_to(clusters: View, now: Snapshot, reclustering: Reclustering | None) -> None:
    if not now.notes:
        return
    parts = labelled_parts(now, reclustering, {zone["id"] for zone in clusters["clusters"]})
    for zone in clusters["clusters"]:
        for key, separator in _SEPARATORS.items():
            texts = dict.fromkeys(getattr(now.notes[each], key) for each in parts[zone["id"]])
            zone[key] = separator.join(filter(None, texts)) or None
    former = ({"id": zone} | fields_of(now.notes[zone]) for zone in parts[None])
    clusters["former_clusters"] = [zone for zone in former if zone["name"] or zone["note"]]
