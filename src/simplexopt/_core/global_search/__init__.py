"""The explorers of the default global search."""
