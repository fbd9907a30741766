"""Local stand-ins for both systems, and the demo that runs on them."""
