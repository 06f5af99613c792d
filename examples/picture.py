"""The README's picture: the European transmission grid in twelve connected regions."""

import mgsp_sparse as mg
from examples.public_data import data, save

if __name__ == "__main__":
    g = mg.read(data("infrastructure/gridkit"), under_construction=True).largest_component()
    # At these latitudes a degree of longitude is about 0.68 of one of latitude.
    places = g.attributes["x"] * 0.68, g.attributes["y"]
    regions = mg.cluster(g, 12, connected=True)
    ax = mg.plot.flat(g, regions, positions=list(zip(*places, strict=True)), label="region")
    ax.figure.set_size_inches(9, 6)
    save(ax, "europe.png")
