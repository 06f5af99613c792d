"""Where a recorded person changes from walking to jumping, punching and kicking."""

import numpy as np

import mgsp_sparse as mg
from examples.public_data import data, save

if __name__ == "__main__":
    with np.load(data("motion/cmu_86_01.npz")) as file:
        recording = dict(file)
    frames = recording["positions"]
    result = mg.spectrogram(frames)
    changes = result.change_points()
    print("Found", changes, "\nTruth", recording["segment_ends"][:-1])
    liveliest = np.argsort(-mg.motion_highpass(frames[:140]).std(axis=0))[:4]
    print("Most motion of their own while walking:", *recording["joints"][liveliest])
    save(mg.plot.spectrogram(result, changes=changes), "spectrogram.png")
