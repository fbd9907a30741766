"""One folder per CMS, behind the protocols of `protocols.py`."""
