"""The one core that the command line, the server and Python callers all use."""
