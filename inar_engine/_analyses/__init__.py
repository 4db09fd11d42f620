"""Long analyses that run in chunks. A module or package here defines ``ANALYSIS``."""
