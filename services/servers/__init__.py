"""The origin and the replicas."""
