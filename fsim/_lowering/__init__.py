"""From a stored circuit to the flat Program that the engines run."""
