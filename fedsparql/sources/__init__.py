"""The embedded store and HTTP endpoints behind one protocol, and what is learnt by asking them."""
