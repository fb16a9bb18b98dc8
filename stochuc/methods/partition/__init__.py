"""The adaptive partition method."""
