"""Between two searches, a fit is refitted: it covers every event, and misses nothing for long."""

from dataclasses import replace

import numpy as np
import pytest

from flawmap.detection.search import search
from flawmap.estimators.methods import MOST_REFITS, Reclusterer
from flawmap.results.model_set import COUNT
from flawmap.results.partition import Partition
from support import tanks


def sizes(fit):
    partition = Partition.of_fit(fit)
    return [partition.shape(rows).count for _, rows in sorted(partition.members().items())]


def started(xy):
    summary, reclusterer = tanks.summarised(xy), Reclusterer()
    reclusterer.fit(summary)
    return summary, reclusterer


@pytest.mark.parametrize("n", [5000, 30_000])
def test_a_refit_tallies_every_event_and_agrees_with_a_search(n):
    xy = tanks.welded(np.random.default_rng(0), n + 80, 5).xy
    summary, reclusterer = started(xy[:n])
    summary.add(xy[n:])
    fit = reclusterer.fit(summary)
    assert (fit.judgement.searched_n, fit.model_set.n) == (n, n + 80)
    tallied = (
        np.add.reduceat(fit.model_set.rows[:, COUNT], fit.model_set.starts) + fit.model_set.outside
    )
    np.testing.assert_allclose(tallied, n + 80)
    np.testing.assert_allclose(sizes(fit), sizes(search(summary)), rtol=0.01)


def test_a_source_that_begins_asks_for_a_search_and_then_keeps_growing():
    rng = np.random.default_rng(0)
    summary, reclusterer = started(tanks.wall(rng, 100_000))
    crack = tanks.blob((2000, 1000), (20, 20))
    summary.add(crack(rng, 12))
    found = reclusterer.fit(summary)
    summary.add(crack(rng, 40))
    refitted = reclusterer.fit(summary)
    assert found.judgement.searched_n == refitted.judgement.searched_n == 100_012
    assert sizes(refitted)[0] - sizes(found)[0] == pytest.approx(40, rel=0.2)


def test_a_search_comes_when_asked_after_growth_or_new_settings_and_in_any_case():
    rng = np.random.default_rng(0)
    summary, reclusterer = started(tanks.wall(rng, 20_000))

    def searches_after(events, **options):
        summary.add(tanks.wall(rng, events))
        return reclusterer.fit(summary, **options).judgement.searched_n == summary.n

    assert [searches_after(1), searches_after(1, afresh=True), searches_after(500)] == [0, 1, 1]
    summary.settings = replace(summary.settings, bounds=(0, 0, 6000, 3000))
    assert searches_after(1)
    assert [searches_after(1) for _ in range(MOST_REFITS + 1)] == [0] * MOST_REFITS + [1]
