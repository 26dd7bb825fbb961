"""What counts as evidence, anywhere in tracking. An alarm itself needs `GradeRules.significance`.

Other thresholds follow from these, or are facts about gauges and clocks that say so in place.
"""

from statistics import NormalDist

from flawmap.settings.clustering import Settings
from flawmap.settings.grading import GradeRules

# Standard deviations for a fact that raises no alarm by itself: the default false-alarm rate's.
CHANCE = Settings.false_alarm_rate
PLAIN = -NormalDist().inv_cdf(CHANCE)
# The share of a stream's significance that confirms a finding, or keeps a grade.
WEAKER = PLAIN / GradeRules.significance
# Those that suffice, in a single trial, to withhold the word "minor". An error there is cheap.
DOUBT = 2.0

# A zone's area may catch this many times the strays of an even background: sensors hear unevenly.
STRAY_MARGIN = 2.0

# The least part of a life, a hold, a zone or a stream that speaks for it. Less is a fragment.
PART = 0.25
# A rate or odds so many times another leave that one a fragment.
CONTRAST = 1 / PART
# So many events or readings give a rate or a noise to within that part. Fewer may be a stray few.
FEW = round(PART**-2)
# So many give a figure that can be shown or relied on: to within a seventh.
ENOUGH = 50

TINY = 1e-100  # stands in for 0 in a divisor
