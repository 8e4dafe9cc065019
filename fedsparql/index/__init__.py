"""What is known before a query arrives: link rules, mappings, identity and source summaries."""
