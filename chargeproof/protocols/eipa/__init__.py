"""The data model of EIPA, the Polish register of alternative-fuel infrastructure."""
