"""The page that lists every dataset with its state and its report."""
