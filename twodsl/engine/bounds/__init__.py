"""Decides 2-SAT over long ranges, on a bounds graph whose thresholds are left implicit."""
