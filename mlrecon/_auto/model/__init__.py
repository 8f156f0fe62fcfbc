"""What is assumed: the observations, the spectrum, the noise and the regressors."""
