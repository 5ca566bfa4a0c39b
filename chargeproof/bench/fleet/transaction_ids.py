"""Notices one transaction id given to two chargers, which no single charger's link can show."""

from collections import OrderedDict

from chargeproof.model.finding import Findings
from chargeproof.protocols.ocpp16.rules.transactions import UNIQUE

REMEMBERED = 50_000


class TransactionIds:
    def __init__(self) -> None:
        self._holders: OrderedDict[int, str] = OrderedDict()
        self._first_clash = ""
        self._clashes = 0

    def given(self, transaction: int, station: str) -> None:
        holder = self._holders.setdefault(transaction, station)
        if holder != station:
            self._clashes += 1
            clash = f"transactionId {transaction} was given to both {holder} and {station}"
            self._first_clash = self._first_clash or clash
        elif len(self._holders) > REMEMBERED:
            self._holders.popitem(last=False)

    def report_to(self, log: Findings) -> None:
        for _ in range(self._clashes):
            log.report(UNIQUE, self._first_clash, party="cs")
