"""Request logs and packet captures, streamed in batches and reduced to demand."""
