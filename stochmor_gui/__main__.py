"""``python -m stochmor_gui`` is the ``stochmor`` command."""

import sys

from stochmor_gui.app import main

sys.exit(main())
