"""From samples to a model: the spectrum, the noise, outliers and tracks."""
