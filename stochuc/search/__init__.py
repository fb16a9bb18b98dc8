"""The search of a unit commitment MILP: its root, its branching and its heuristics."""
