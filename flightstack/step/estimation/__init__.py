"""From raw samples to the state that a control law acts on."""
