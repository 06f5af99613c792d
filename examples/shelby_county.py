"""Shelby County's power, water, gas and telecom networks: spectrum, clusters and cascades."""

import mgsp_sparse as mg
from examples.public_data import data, save


def shelby_county():
    """Pipes and lines run both ways; a dependency runs from the supplier to the dependant."""
    return mg.read(data("infrastructure/shelby_county"), local_ids=True, duplicates="max")


if __name__ == "__main__":
    g = shelby_county()
    joined = g.to_undirected().largest_component()
    print(g, mg.spectrum(joined.laplacian(normalized=True), 6).values.round(5), sep="\n")
    clusters = mg.cluster(g, 4)
    print("Cluster sizes:", clusters.sizes)
    save(mg.plot.layers(g, clusters), "shelby_layers.png")

    model = mg.SIS(g, infection=0.12, recovery=0.4)
    print(f"ρ = {model.spectral_radius():.3f}; it is 1 at {model.threshold().scale:.2f}× the rates")
    chosen = model.protect(8)
    print(chosen, chosen.nodes)
    save(
        mg.plot.cascade(model, steps=60, runs=model.simulate(steps=60, runs=50)),
        "shelby_cascade.png",
    )
