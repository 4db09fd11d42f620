"""Machinery that several families share. It defines no ``FAMILY`` of its own."""
