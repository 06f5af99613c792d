"""Where the examples find the public data, and where they put their pictures."""

import os
import sys
from pathlib import Path


def data(name):
    if not os.environ.get("MGSP_DATA"):
        sys.exit("Set MGSP_DATA to the folder of public data; docs/data.md lists what it holds.")
    return Path(os.environ["MGSP_DATA"]) / name


def save(ax, name):
    ax.figure.savefig(name, dpi=110)
    print("Wrote", name)
