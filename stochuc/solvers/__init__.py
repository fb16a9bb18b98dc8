"""The solvers, behind one `Program` and one `Outcome`."""
