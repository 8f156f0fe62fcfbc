"""Text and stored numbers as numbers, dates and durations."""
