"""Runs a command, and writes its seconds and peak megabytes to a file. Usage: stopwatch.py FILE COMMAND...

It is a process of its own because a child's peak memory starts from its parent's, and this parent is tiny.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

start = time.perf_counter()
status = subprocess.run(sys.argv[2:]).returncode
seconds, megabytes = time.perf_counter() - start, 0.0
if os.name == "posix":
    import resource

    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
Path(sys.argv[1]).write_text(f"{seconds} {megabytes}")
sys.exit(status)
