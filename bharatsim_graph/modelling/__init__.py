"""What a modeller declares: nodes, schedules, states, actions and interventions."""
