"""Phase diagrams: curves traced by continuation, with their tables and plots."""
