"""Text, tables and values as people write them."""
