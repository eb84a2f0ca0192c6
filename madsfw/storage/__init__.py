"""What madsfw writes and reads back: the journal, the exports and pickles."""
