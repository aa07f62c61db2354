"""What is known: the answers as told, and how far each can be trusted."""
