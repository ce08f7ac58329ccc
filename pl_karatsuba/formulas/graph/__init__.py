"""A formula as a graph: its meaning, its ranges and its derivatives."""
