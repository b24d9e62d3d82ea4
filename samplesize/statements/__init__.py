"""The resolver of one statement's options, into a target, evidence and a design."""
