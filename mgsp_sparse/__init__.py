"""Signal processing on large, sparse multilayer graphs.

Names load on first use, so that ``mgsp --help`` starts no numerical library.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_SUBPACKAGES = ("construct", "distributed", "filters", "io", "plot")
_HOMES = {
    "_progress": "set_progress",
    "_resources": "get_threads set_threads",
    "analysis.cascade": "SIS Protection Runs Sensitivity Threshold",
    "analysis.classification": "FilterClassifier",
    "analysis.clustering": "Clustering Quality cluster cluster_quality",
    "analysis.estimator": "MultilayerClustering",
    "analysis.motion": "Spectrogram motion_highpass spectrogram",
    "analysis.segmentation": "mean_iou segment",
    "analysis.weak_points": "Centrality CouplingSweep Failures LayerComparison Outages Percolation "
    "Resistance Sensors centrality compare_layers coupling_sweep kron_reduce outage_factors "
    "percolate place_sensors resistance",
    "errors": "ClusterError ConvergenceError DefectiveError FileError FormatError InputError "
    "MGSPError MGSPWarning MissingExtraError TooLargeError",
    "graph": "MultilayerGraph Reading ShiftOperator flatten_signal unflatten_signal",
    "io": "read read_labels read_readings read_signal write write_readings write_signal",
    "reports": "Report report",
    "spectral": "CPDecomposition JointSpectrum OrderwiseSpectrum cp hosvd orthogonal_cp solve "
    "spectrum total_variation tucker",
    "timeseries": "Alarms Placement Readings SensorModel Validation detect_events",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from . import construct as construct
    from . import distributed as distributed
    from . import filters as filters
    from . import io as io
    from . import plot as plot
    from ._progress import set_progress as set_progress
    from ._resources import get_threads as get_threads
    from ._resources import set_threads as set_threads
    from .analysis.cascade import *  # noqa: F403
    from .analysis.classification import *  # noqa: F403
    from .analysis.clustering import *  # noqa: F403
    from .analysis.estimator import *  # noqa: F403
    from .analysis.motion import *  # noqa: F403
    from .analysis.segmentation import *  # noqa: F403
    from .analysis.weak_points import *  # noqa: F403
    from .errors import *  # noqa: F403
    from .graph import *  # noqa: F403
    from .io import *  # noqa: F403
    from .reports import *  # noqa: F403
    from .spectral import *  # noqa: F403
    from .timeseries import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    if name in _HOME_OF:
        return getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # Tools that visit every name must not trip over a missing extra.
    return [*__all__, "construct", "filters", "io"]
