"""The posterior for one model."""
