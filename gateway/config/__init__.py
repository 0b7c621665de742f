"""Profile and site files: their schemas, loading and messages."""
