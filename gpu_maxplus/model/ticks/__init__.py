"""From the user's numbers to whole ticks.

`numbers` decides whether each is exact or computed, `steps` chooses what to round to, and `rounding` rounds.
"""
