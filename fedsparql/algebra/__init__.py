"""Terms, operators and expressions: immutable, and free of I/O."""
