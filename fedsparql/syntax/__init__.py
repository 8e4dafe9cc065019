"""SPARQL text to algebra, and back."""
