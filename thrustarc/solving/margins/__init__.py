"""What a solution can stand: outages, errors of execution, and changes to its problem."""
