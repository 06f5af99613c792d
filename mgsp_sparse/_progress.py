"""A line of progress from long computations, for whoever listens to the package's logger."""

import logging

logger = logging.getLogger("mgsp_sparse")
report = logger.info
