"""`python -m mrp_app.cli`, for where the `mrp` script is not on the path."""

import sys

from mrp_app.cli import main

sys.exit(main())
