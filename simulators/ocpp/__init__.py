"""What both OCPP roles share."""
