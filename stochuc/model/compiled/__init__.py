"""A template as matrices: compiling it, tightening it, stacking it and dispatching on it."""
