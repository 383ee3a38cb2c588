"""The report of one run: reading its folder, the verdict, and a module for each section."""
