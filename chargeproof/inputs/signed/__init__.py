"""Signed meter readings from files. These names are the public interface."""

from chargeproof.inputs.signed.check import verify_file
from chargeproof.inputs.signed.tables import read_register
from chargeproof.protocols.signed.keys import Keys
from chargeproof.protocols.signed.session import Period, SignedCharge
from chargeproof.protocols.signed.verify import Verification, verify

__all__ = ["Keys", "Period", "SignedCharge", "Verification", "read_register", "verify", "verify_file"]
