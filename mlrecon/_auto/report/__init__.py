"""What users see of a posterior: the curve, its band, the spectrum and the warnings."""
