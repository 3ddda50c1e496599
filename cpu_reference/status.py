"""The bits of a member's `status`. A measure that is not known holds -1, or NaN if it is a float."""

NO_REGIME = 1  # no lasting regime was proved within max_steps
HUGE_CYCLICITY = 2  # the cyclicity passes 2**62
NO_ATTRACTOR = 4  # the automaton's transient plus period passes max_steps
NO_WINDOW = 8  # no stretch of real time lies between the first and last contours, or updates run backwards
UNFINISHED = 128  # this member has not been run: a stored run has not reached it, or its point is impossible

UNKNOWN = -1
