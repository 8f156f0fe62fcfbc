"""What is assumed: the observations, the spectrum, the envelope, the noise and extra columns."""
