"""A report as one self-contained web page."""

import logging

# Without a handler, matplotlib's remarks on its font cache would go to standard error.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())
