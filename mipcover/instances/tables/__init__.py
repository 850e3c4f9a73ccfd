"""A user's table: its cells, the roles of its columns and the places of its rows."""
