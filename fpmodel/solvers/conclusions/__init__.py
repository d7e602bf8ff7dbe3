"""What a run comes to, in words: the verdict, the notes, and a cure that has been tried."""
