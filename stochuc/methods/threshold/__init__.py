"""The threshold method of Osório et al."""
