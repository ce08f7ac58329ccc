"""Which construction, split and cut to use, for a shape and a number of work wires."""
