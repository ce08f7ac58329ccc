"""From a graph to a circuit."""
