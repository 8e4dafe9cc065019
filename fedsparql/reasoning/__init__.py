"""Rules: reading them, checking them, unfolding them, and running them to a fixpoint."""
