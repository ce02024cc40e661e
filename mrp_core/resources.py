"""Where the Stan programs, assets, manual and bundled tables are, in a checkout and in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN_MODELS = _ROOT / "stan_models"
ASSETS = _ROOT / "assets"
DOCS = _ROOT / "docs"
TABLES = _ROOT / "data" / "tables"
EXAMPLES = _ROOT / "data" / "examples"
