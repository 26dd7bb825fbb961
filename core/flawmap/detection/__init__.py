"""Which concentrations of events are flaw zones. docs/concepts/zones.md gives the steps in words.

As events arrive, `summary` bins them and runs `change_detection`. A `search` then fits a mixture
for every K, and `conclusion` takes the best one through the other stages: read that file first.
"""
