"""Cluster positions alone, with the estimators behind the service."""

import numpy as np

import flawmap

rng = np.random.default_rng(0)
weld = rng.normal((1500, 1000), (90, 20), (900, 2))
crack = rng.normal((4200, 2100), (15, 60), (300, 2))
background = rng.uniform(0, (6000, 3000), (800, 2))
positions = rng.permutation(np.vstack([weld, crack, background]))

# Classification EM for each number of Gaussians, of which ICL chooses one.
choice = flawmap.select_k(flawmap.CEM(background=True, random_state=0), positions, range(5))
print(f"ICL chooses K = {choice.k}.")

# The service's own search also tests each concentration against the background.
search = flawmap.FlawMap().fit(positions)
print(f"{search.n_zones_} zones, at {search.means_.round(-2).tolist()}.")
