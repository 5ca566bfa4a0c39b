"""REMOURBAN's charge records, their SOAP service and the contract's rules."""
