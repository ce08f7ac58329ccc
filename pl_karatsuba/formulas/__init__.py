"""From a Python function to one circuit: tracing, ranges, lowering and pebbling."""
