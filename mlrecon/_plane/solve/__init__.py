"""From a model to a map and its band."""
