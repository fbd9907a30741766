"""What each side should hold of one document. No I/O; `planner.py` is the place to start reading."""
