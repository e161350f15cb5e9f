"""What a traced run records: infections, changes of state and changes of schedule."""
