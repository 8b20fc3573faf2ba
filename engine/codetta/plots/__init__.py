"""Pictures. `subject` finds what to draw, `choice` the kind of picture, and the other modules draw one kind each."""
