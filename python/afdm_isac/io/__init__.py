"""Settings, recordings and results on disk."""

import sys
from pathlib import Path

# Only the .deb has this folder. It comes last, so that the user's own sigmf wins.
if (_bundled := Path(__file__).parents[1] / "bundled").is_dir():
    sys.path.append(str(_bundled))
