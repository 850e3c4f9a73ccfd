"""Distance: who serves whom, and from how far."""
