"""What users do: resolve, download, retry and play video."""
