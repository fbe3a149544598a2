"""Sample and decode many circuits, on this machine or a cluster, into sinter's statistics."""
