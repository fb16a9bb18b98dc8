"""The generator of the paper's section 2: profiles, the filter, sudden changes and weights."""
