# Under `chargeproof load`, all chargers come back at the same moment, each with its queue.
format: 1
title: An outage, and its reconnect storm
role: charger
seed: 3
time_scale: 60
setup: {hardware: socket, sample_interval: 1m}
steps:
  - plug-in:
      tag: ${fake.hexify(04^^^^^^^^^^^^)}
  - expect: {answer: StartTransaction, with: {idTagInfo: {status: Accepted}}}
  - at: 10m
  - lose-link
  - wait: 5m..15m
  - unplug  # The charge ends while nobody hears of it.
  - at: 30m
  - restore-link
  - expect: {answer: StopTransaction}
  - send: Heartbeat
