"""What a node is: bodies, inputs, printing, numerical checks and the budget round SymPy."""
