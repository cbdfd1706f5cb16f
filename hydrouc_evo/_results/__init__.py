"""The four kinds of result, and their folders on disk."""
