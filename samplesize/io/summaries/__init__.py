"""Tables that a planner makes: of strata, targets, PSUs and designs."""
