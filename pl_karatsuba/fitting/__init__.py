"""Any real function: polynomial pieces, fitted apart from the circuit that evaluates them."""
