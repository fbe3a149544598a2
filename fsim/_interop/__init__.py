"""Conversion to and from other tools' objects and files."""
