"""What a result comes to, in sentences, and how names and numbers are written."""
