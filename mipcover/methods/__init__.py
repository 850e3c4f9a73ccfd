"""One engine a form, the table that picks it, and the pipeline from a model to a result."""
