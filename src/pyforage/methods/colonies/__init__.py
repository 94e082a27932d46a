"""The artificial bee colony and its descendants."""
