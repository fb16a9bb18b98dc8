"""Tables of units in other people's words: what is taken for what, as lines to confirm."""
