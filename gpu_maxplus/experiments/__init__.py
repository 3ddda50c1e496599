"""From the user's arguments to experiments: a model, its measures and its labels."""
