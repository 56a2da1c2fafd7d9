"""What a campaign draws at random. The controller is never told a draw."""
