"""The one place that calls HiGHS."""
