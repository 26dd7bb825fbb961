"""Every reason why a calm answer may be wrong. Start with `troubles`, which lists them all.

- `staleness`: stored data has waited too long to be judged.
- `silence`: no message has come.
- `outages`: what went wrong earlier, and the faults that a sender reported.
- `status` and `monitor`: the store and the workers, as a whole.
"""
