"""The README's picture: a generated cyber-physical mesh and its clusters."""

from pathlib import Path

import mgsp_sparse as mg
from examples.public_data import save

if __name__ == "__main__":
    here = Path(__file__).parent
    g = mg.read(here / "city.csv", nodes=here / "city_sites.csv").couple()
    save(mg.plot.layers(g, mg.cluster(g, 5)), "layers.png")
