"""What every reader of a user's input shares: errors, text files and spelling hints."""
