"""Usage: python -m benchmarks [NAME ...] [--scale 0.1]"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.footprint import asset, growth, start
from benchmarks.migrations import compass, generated
from benchmarks.nightly import nightly

if __name__ == "__main__":
    benchmarks = {each.__name__: each for each in (start, asset, compass, generated, nightly, growth)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(benchmarks)}; default all")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the generated sizes")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - benchmarks.keys():
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    print("| Work | Measure | Figure | At most | | Detail |\n|---|---|---|---|---|---|")
    for name in arguments.names or benchmarks:
        with tempfile.TemporaryDirectory() as scratch:
            benchmarks[name](Path(scratch), arguments.scale)
