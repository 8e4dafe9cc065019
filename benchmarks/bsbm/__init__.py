"""Federation on the Berlin SPARQL Benchmark, beside one store and other engines."""
