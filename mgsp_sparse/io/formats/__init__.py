"""A module for each format of graph file; `registry.FORMATS` lists them."""
