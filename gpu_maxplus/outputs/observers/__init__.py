"""The observers of the recurrence, one to a module. `waits` is the example to copy."""
