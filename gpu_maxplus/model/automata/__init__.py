"""What only an automaton has: its rule and first state, and the schemes in which no cell waits."""
