"""Where the Stan programs, assets, manual and bundled tables are, in a checkout and in an installed wheel."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN_MODELS = _ROOT / "stan_models"
ASSETS = _ROOT / "assets"
DOCS = _ROOT / "docs"
TABLES = _ROOT / "data" / "tables"
EXAMPLES = _ROOT / "data" / "examples"


def cache_folder() -> Path:
    """For what is compiled or downloaded. It is the user's own, since the installation may be read-only."""
    import platformdirs

    return Path(
        os.environ.get("MRP_CACHE_DIR") or platformdirs.user_cache_dir("mrp-workbench", appauthor=False)
    ).absolute()
