from flawmap.detection.outline import outline_of
from flawmap.detection.selection import select_zones
from support.stages import drawn, model, sample_of
from support.tanks import blob, wall

FLAW, HILL = ((1000, 1000), 30, 200), ((4200, 1500), 600, 1200)


def test_a_tight_gaussian_is_a_zone_and_a_low_hill_only_describes_the_background():
    sample = sample_of(drawn((wall, 5000), *((blob(at, s), n) for at, s, n in (FLAW, HILL))))
    (zone,) = select_zones(sample, outline_of(sample), *model(sample, FLAW, HILL)).zones
    assert zone.members == [1]
    assert zone.evidence.score > zone.evidence.threshold
    assert zone.evidence.events > 20 * zone.evidence.expected
