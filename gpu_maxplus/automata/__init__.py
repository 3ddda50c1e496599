"""Single automata: their histories, their state transition graphs and the order of their events."""
