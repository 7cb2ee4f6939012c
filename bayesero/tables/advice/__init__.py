"""The options that messages advise: finding them in a sentence, and fitting them to the call."""
