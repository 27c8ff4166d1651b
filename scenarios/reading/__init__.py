"""From a user's file to a document that remembers where each value was written."""
