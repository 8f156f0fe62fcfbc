"""The paper: iterations, stopping rules, tail estimates and the climb through the levels."""
