"""Orbital elements from TLE and OMM files."""
