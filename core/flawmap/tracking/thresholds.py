"""Levels of significance and least sample sizes that tracking and grading share.

Users set the thresholds in `GradeRules`. A limit that only one module needs stands in that module.
"""

from statistics import NormalDist

from flawmap.settings.clustering import Settings
from flawmap.settings.grading import GradeRules

FALSE_ALARM_RATE = Settings.false_alarm_rate
# The z-score of that rate, 3.1. It confirms a finding, or keeps a grade.
Z_STRONG = -NormalDist().inv_cdf(FALSE_ALARM_RATE)
# The same as a share of `GradeRules.significance`, so that it follows a stream's own setting.
CONFIRMATION_SHARE = Z_STRONG / GradeRules.significance
# The z-score that withholds the grade minor. An error there raises no alarm.
Z_WEAK = 2.0

# Sensors hear unevenly, so a zone's area may catch this many times an even background.
BACKGROUND_MARGIN = 2.0

# The least share of a series, a hold or a zone that is taken to represent it.
MIN_SHARE = 0.25
# The ratio at which one rate or probability clearly outweighs another.
MIN_RATIO = 1 / MIN_SHARE
# So many events or readings give a rate or a noise level to within a quarter.
MIN_SAMPLE = 16
# So many give a figure that can be shown: to within a seventh.
LARGE_SAMPLE = 50

TINY = 1e-100  # stands in for 0 in a divisor
