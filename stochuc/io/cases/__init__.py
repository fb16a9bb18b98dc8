"""Whole cases: the built-in ones, a user's own tables, and telling which was given."""
