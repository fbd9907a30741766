"""What `init` and `schema` generate: mappings from a model, and the other side's model from the mappings."""
