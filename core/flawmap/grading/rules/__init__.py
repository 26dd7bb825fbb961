"""The grading rules, one in each file. The gravest verdict counts, and of equals the first."""

from flawmap.grading.rules import (
    acceleration,
    amplitude_rise,
    felicity,
    hold,
    hold_share,
    intensification,
    load_rise,
    loud,
    runaway,
    settling,
    silence,
    steady,
)

RULES = (
    hold.RULE,
    hold_share.RULE,
    felicity.RULE,
    load_rise.RULE,
    runaway.UNDER_LOAD,
    amplitude_rise.RULE,
    loud.RULE,
    settling.RULE,
    acceleration.RULE,
    intensification.RULE,
    runaway.IN_TIME,
    silence.RULE,
    steady.RULE,
)
