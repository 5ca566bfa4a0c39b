"""An administrator that shares no code with the simulator, and whose API has another shape.

One RPC endpoint, a password in every call, errors inside HTTP 200, times in seconds, values in columns of Wh,
and reads by supply point with no permission id.
"""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

MARKET = (
    "name website contact legal_basis documentation identification_type identification grid_area "
    "responsibility "
    "identity_provider onboarding prices interface_class vendor administrators physical_standard "
    "protocol format"
)


class No(Exception):
    pass


def insist(holds, otherwise):
    if not holds:
        raise No(otherwise)


class Hub:
    def __init__(self):
        self.owners = {"ES1": "ana", "ES2": "bo"}
        self.consents, self.log = [], []
        self.honours_withdrawals = True

    def state(self, consent):
        if consent["state"] == "ACTIVE" and time.time() >= consent["until"]:
            consent.update(state="LAPSED", closed=consent["until"])
        return consent["state"]

    def market(self, user):
        return dict.fromkeys(MARKET.split(), "hub")

    def supplies(self, user):
        return [supply for supply, owner in self.owners.items() if owner == user]

    def covers(self, consent, user, supply, kind, since, to):
        states = ["ACTIVE"] if self.honours_withdrawals else ["ACTIVE", "WITHDRAWN"]
        same = (consent["company"], consent["supply"], consent["kind"]) == (user, supply, kind)
        return same and self.state(consent) in states and consent["since"] <= since and to <= consent["to"]

    def curve(self, user, supply, kind, since, to):
        insist(since < to, "since must precede to")
        consent = next((c for c in self.consents if self.covers(c, user, supply, kind, since, to)), {})
        insist(consent or self.owners.get(supply) == user, "no consent covers this")
        asked = {"supply": supply, "kind": kind, "since": since, "to": to}
        self.log.append(asked | {"at": time.time(), "by": user, "consent": consent.get("id")})
        step = 3600 if to - since > 3600 else 1
        values = [since % 7 + index for index in range(int(min(to, time.time()) - since) // step)]
        return asked | {"step": step, "wh": values, "owner": self.owners[supply]}

    def ask(self, user, **terms):
        insist(terms["since"] < terms["to"], "since must precede to")
        self.consents.append(terms | {"id": len(self.consents), "company": user, "state": "ASKED"})
        return self.consents[-1]["id"]

    def sign(self, user, number):
        insist(self.owners[self.consents[number]["supply"]] == user, "not your supply")
        self.consents[number].update(state="ACTIVE", owner=user, signed=time.time())
        return self.consents[number]

    def close(self, user, number):
        consent = self.consents[number]
        insist(user in (consent["owner"], consent["company"]), "not your consent")
        insist(self.state(consent) == "ACTIVE", "closed already")
        consent.update(state="WITHDRAWN" if user == consent["owner"] else "CANCELLED", closed=time.time())

    def mine(self, user):
        return [c for c in self.consents if self.state(c) != "ASKED" and user in (c["owner"], c["company"])]

    def audit(self, user):
        return [entry for entry in self.log if self.owners[entry["supply"]] == user]

    def open_port(self, user, supply):
        insist(self.owners[supply] == user, "not your supply")
        return f"pin-of-{supply}"

    def port(self, user, token):
        insist(token == "pin-of-ES1", "wrong pin")
        return [time.time(), 360, 0, time.time() / 10, 0]

    def move(self, point, customer=None):
        for consent in self.consents:
            if consent["supply"] == point and self.state(consent) == "ACTIVE":
                consent.update(state="MOVED", closed=time.time())
        self.owners[point] = customer

    def rpc(self, op, user, password, arguments):
        try:
            insist(op in ("market", "port") or password == f"{user}-password", "unknown user or password")
            return {"result": getattr(self, op)(user, **arguments)}
        except No as error:
            return {"fault": str(error)}


@contextmanager
def serving(hub):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            answer = json.dumps((hub.rpc if self.path == "/rpc" else hub.move)(**body)).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
