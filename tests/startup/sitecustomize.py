"""Every Python that the tests start runs this first. It saves a third of the time to import torch.

The collector would otherwise walk torch's objects again and again, and once more at the exit.
"""

import atexit
import gc
import sys


@atexit.register
def _freeze():
    if "triton" not in sys.modules:  # It reports frozen objects of its own as leaks.
        gc.freeze()


gc.set_threshold(100_000)
