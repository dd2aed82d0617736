"""What a computation returns, and its tables and files."""
