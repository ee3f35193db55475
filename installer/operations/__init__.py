"""What the command line and the API do. Operations neither print nor prompt."""
