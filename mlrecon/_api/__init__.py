"""The public functions: each chooses a space and a method, and returns a frozen result."""
