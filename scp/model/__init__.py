"""The stored cuts, and the small programs that are solved over them."""
