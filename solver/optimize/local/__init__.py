"""The default search where no proof is known: a model of the loss proposes plans, and the real flow improves them."""
