"""Runs one command and writes down what it cost. Usage: child.py RESULT_FILE [--instant-sink] COMMAND..."""

import json
import re
import resource
import sys
import time
from pathlib import Path

from migrate.cli import main


def _peak_megabytes() -> float:
    # On Linux, ru_maxrss starts from the parent's size.
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s+(\d+)", status.read_text())):
        return int(found[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    result, *arguments = sys.argv[1:]
    if arguments[0] == "--instant-sink":
        from benchmarks.instant_sink import replace_strapi

        replace_strapi()
        del arguments[0]
    exit_code = main(arguments)
    Path(result).write_text(json.dumps({"cpu": time.process_time(), "megabytes": _peak_megabytes()}))
    sys.exit(exit_code)
