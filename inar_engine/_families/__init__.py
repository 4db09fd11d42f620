"""Model families. A module or package here registers itself by defining ``FAMILY``."""
