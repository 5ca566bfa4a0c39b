"""The rules of the comparison."""

from chargeproof.model.requirement import shall, should

PRESENT = shall("follow.missing", "FOLLOW.present", "A charge is in every interface that covers its time")
WHEN = shall("follow.when", "FOLLOW.when", "Start and end agree, within the tolerances")
WHO = shall("follow.who", "FOLLOW.who", "User, vehicle and point are the same in every interface")
ENERGY = shall("follow.energy", "FOLLOW.energy", "The energy agrees, within the tolerances and losses")
ASPECTS = (PRESENT, WHEN, WHO, ENERGY)

SUSPECT = should(
    "follow.maybe-missing",
    "FOLLOW.present",
    "A vehicle and the point that it usually uses show the same charges",
)
PROOF = shall("follow.no-evidence", "FOLLOW.proof FOLLOW.signed", "Signed packets verify as a sound session")
OWN_KEY = should("follow.own-key", "FOLLOW.proof", "The meter's key comes from somewhere other than its data")
UNREAD = should("follow.unread", "FOLLOW.proof", "Every report and every status can be read")
