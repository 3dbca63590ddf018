"""The public calls, their result, and saved models."""
