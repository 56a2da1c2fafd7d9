"""Set-up on the bench, with the motor off."""
