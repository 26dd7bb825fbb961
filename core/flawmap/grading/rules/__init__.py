"""The grading rules, one in each file. The gravest verdict counts, and of equals the first."""

from flawmap.grading.rules import (
    acceleration,
    amplitude_rise,
    felicity,
    hold,
    intensification,
    load_rise,
    loud,
    settling,
    silence,
    steady,
)

RULES = (
    hold.RULE,
    felicity.RULE,
    load_rise.RULE,
    amplitude_rise.RULE,
    loud.RULE,
    settling.RULE,
    acceleration.RULE,
    intensification.RULE,
    silence.RULE,
    steady.RULE,
)
