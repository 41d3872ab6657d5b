"""Studies of the mediator. They see every report, so nothing that they return is private."""
