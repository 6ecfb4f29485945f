"""From a search's point to its trial: the gate, and the driver that loops over it."""
