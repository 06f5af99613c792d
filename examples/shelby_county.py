"""Shelby County's power, water, gas and telecom networks: spectrum, clusters and cascades."""

import pandas as pd

import mgsp_sparse as mg
from examples.public_data import data, save

NETWORKS = ["Power", "Water", "Gas", "Telecommunication"]


def shelby_county():
    """Pipes and lines run both ways; a dependency runs from the supplier to the dependant."""
    folder, names = (
        data("infrastructure/shelby_county"),
        ["source", "target", "layer", "target_layer"],
    )
    tables = [
        pd.read_csv(folder / "Interdep.csv")
        .iloc[:, :4]
        .set_axis(names, axis=1)
        .assign(directed=True)
    ]
    sites = []
    for name in NETWORKS:
        arcs = pd.read_csv(folder / f"{name}Arcs.csv")[["Start Node", "End Node"]]
        arcs = arcs.set_axis(names[:2], axis=1).drop_duplicates()
        tables.append(arcs.assign(layer=name, target_layer=name, directed=False))
        nodes = pd.read_csv(folder / f"{name}Nodes.csv")
        sites.append(nodes.assign(entity=name + ":" + nodes.ID.astype(str))[["entity", "X", "Y"]])
    return mg.io.from_table(pd.concat(tables), local_ids=True, nodes=pd.concat(sites))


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
