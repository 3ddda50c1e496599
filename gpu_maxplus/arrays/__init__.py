"""The arrays that users hold: where they lie, and what their axes are labelled with."""
