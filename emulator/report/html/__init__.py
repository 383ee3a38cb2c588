"""The parts of a report that know nothing about runs."""
