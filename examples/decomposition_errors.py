"""The paper's table of decomposition errors, on its three Erdős–Rényi graphs."""

import numpy as np

import mgsp_sparse as mg

SIZES = [(0.3, 0.3, 6, 5), (0.5, 0.7, 11, 15), (0.8, 0.7, 6, 15)]


def errors(p, q, n_layers, n_entities):
    A = mg.construct.erdos_renyi(p, q, n_layers, n_entities).adjacency()
    dense, joint, singular = A.flatten().toarray(), mg.spectrum(A, A.shape[0]), mg.hosvd(A)

    def error_of(V):
        weights = np.einsum("ik,ik->k", V, A @ V)
        return np.linalg.norm(dense - V * weights @ V.T) / np.linalg.norm(dense)

    return {
        "eigen-tensors": error_of(joint.vectors),
        "HOSVD": singular.error,
        "Tucker": mg.tucker(A).error,
        "orthogonal CP": mg.orthogonal_cp(A).error,
        "its start": error_of(np.kron(singular.layer_basis, singular.entity_basis)),
    }


if __name__ == "__main__":
    for size in SIZES:
        print(f"ER{size}:", ", ".join(f"{name} {e:.3g}" for name, e in errors(*size).items()))
