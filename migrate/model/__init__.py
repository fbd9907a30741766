"""The canonical model: schemas, documents, values and the report. No I/O."""
