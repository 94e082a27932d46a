"""The page that shows what a journal holds."""
