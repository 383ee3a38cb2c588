"""The CDN's decisions: redirection, the store and what a miss does. Nothing here does I/O."""
