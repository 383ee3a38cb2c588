"""Weighted graphs, and the one shortest-path search that planner, DNS and routes all use."""
