"""PennyLane operations, thin over the planners."""
