"""From whatever a user gives as a guess to a path in the problem's own frame, scales and span."""
