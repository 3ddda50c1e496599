"""From a delay as the user gives it to a sampler of ticks.

`reading` makes a DelayArray of any form, with `texts` and `from_scipy` for the `distributions` in it.
`samplers` makes its tables.
"""
