"""From a history to an error model, with the figures that say how good it is."""
