from scipy.stats import binom


def assert_share(flags, share):
    """That so many of `flags` are true as chance would give, 9,999 times of 10,000."""
    low, high = binom.interval(0.9999, len(flags), share)
    assert len(flags) > 300
    assert low <= sum(flags) <= high
