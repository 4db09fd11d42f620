"""Settings, Redis keys and scripts, stored records and jobs. Its Python names are private."""
