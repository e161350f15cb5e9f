"""Who met whom, as studies publish it: edge lists, timed logs, and matrices by age."""
