"""Where the tests find the real stocks, which are not part of this project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "models"
DATA = Path(os.environ.get("BAYES_PREDATION_DATA", ROOT.parent / "shared" / "data"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the real stocks are not in {DATA}")
