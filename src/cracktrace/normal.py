"""Factors of the normal distribution."""

MAD_SIGMAS = 1.48  # the standard deviation, in median absolute deviations
MEDIAN_ERROR = 1.25  # the standard error of a median, in those of a mean
SIGMAS_95 = 1.96  # half of the 95% interval, in standard deviations
