"""The papers' searches on the cover form, as they were published."""
