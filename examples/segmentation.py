"""Blood cells, segmented by every method into three kinds of region."""

from matplotlib import pyplot
from skimage.io import imread

import mgsp_sparse as mg
from examples.public_data import data, save

METHODS = ["kmeans", "single", "singular", "cp", "auto"]

if __name__ == "__main__":
    grid = pyplot.subplots(3, 6, figsize=(13, 5.4), layout="constrained")[1]
    for row, path in zip(grid, sorted(data("images/bccd").glob("*.jpg")), strict=False):
        image = imread(path)
        row[0].imshow(image)
        row[0].set_axis_off()
        for ax, method in zip(row[1:], METHODS, strict=True):
            labels = mg.segment(image, 3, method=method)
            mg.plot.segmentation(image, labels, ax=ax).set_title(method)
    save(grid[0, 0], "blood_cells.png")
