"""Three-way merge of one version of one locale. `fields.py` is the place to start reading."""
