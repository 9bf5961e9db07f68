"""Offline gradient removal: a survey finds every slice, which is then predicted from both directions."""
