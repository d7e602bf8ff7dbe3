"""Runs that are recorded on a tape of compiled arrays, which is evaluated and differentiated afterwards."""
