"""The asv suite, and the commands that print the manual's tables."""

import sys
from pathlib import Path

# The experiments use examples/, which no wheel holds. Last, so the installed commit is measured.
sys.path.append(str(Path(__file__).parents[1]))
