"""Majorana codes: their checks and the files that hold them, their logicals, and memory experiments."""
