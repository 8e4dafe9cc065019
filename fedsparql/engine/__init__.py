"""The engine: async operators over batches of rows, and the writers of results."""
