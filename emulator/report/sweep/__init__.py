"""Reads a sweep's or a study's folder, and fills the page."""
