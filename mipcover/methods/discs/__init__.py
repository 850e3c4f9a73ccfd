"""The engine for covering with sites that may stand anywhere."""
